/* How each payload gets from one leg to another: by the cheapest treatment that works. */
#pragma once

#include "session/side.h"

struct route {
    const struct sdp_format *format; /* of the listener; NULL if there is no way */
    struct kedge_coding coding;
    enum kedge_treatment treatment;
};

/* The coding of a format of `view`, with only the modes that both parties allow. */
struct kedge_coding route_coding(const struct view *view, const struct sdp_format *format);

/* Whether speech can be converted from the one to the other. */
bool route_is_possible(const struct session *session, struct kedge_coding from,
                       struct kedge_coding to);

/* The speech that the peer is expected to send: the first that the answer agreed to. Or NULL. */
const struct sdp_format *route_main_speech(const struct view *view);

/* The way of `format`, which the peer of `from` sends, to the peer of `to`. */
struct route route_find(const struct session *session, const struct view *from,
                        const struct sdp_format *format, const struct view *to);

/* Whether the main speech of either peer reaches the other only through a codec thread. */
bool route_needs_transcoder(const struct session *session, const struct view *a,
                            const struct view *b);

/*
 * Whether a new offer to the peer of `own` would help its speech to the peer of `other`. With
 * `must_relay`, that includes speech that is being transcoded.
 */
bool route_needs_offer(const struct session *session, const struct view *own,
                       const struct view *other, bool must_relay);
