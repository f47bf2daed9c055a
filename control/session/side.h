/* What the files of this folder share: one leg's descriptions, and its ports. */
#pragma once

#include "sdp/writer.h"
#include "session/session.h"

#define NO_TRACK 0xff

/* One track, as it stands on one side. */
struct view {
    bool is_live; /* both parties have it enabled; if not, nothing else is set */
    bool is_anchored;
    bool has_peer;  /* false while only our offer exists, which then stands in for the answer */
    bool is_agreed; /* an offer has had its answer */
    bool is_our_answer;
    struct sdp_section peer;
    struct sdp_section ours; /* while only the peer's offer exists, that stands in for ours */
};

static inline struct span description_text(const struct description *description)
{
    return (struct span){description->text, description->size};
}

/* side.c */

/* Reads the section of `track`. False if there is none. */
bool description_read(const struct description *description, unsigned track,
                      struct sdp_section *out);
struct span description_head(const struct description *description);
void description_clear(struct description *description);

/* Gives an empty description a copy of the two parts of its text. */
int description_store(struct description *description, struct span first, struct span second);

/* Moves `*from` into `*to`. */
void description_replace(struct description *to, struct description *from);

/* Copies a peer's SDP and finds the track of each line, with the lines of `base` as a guide. */
int description_take(struct session *session, const struct description *base, struct span text,
                     struct description *out, const char **problem);

/* Gives `out` its text: `body`, under the side's origin line. Frees `body`. */
int description_publish(struct side *side, struct text *body, const struct kedge_ip *ip,
                        struct description *out);

/* These two tell what is agreed, or else what has been offered. */
bool side_is_live(const struct side *side, unsigned track);
void side_view(const struct side *side, unsigned track, struct view *out);

/* Whether the peer of `view` has agreed to `format`, which is one of its own. */
bool view_agrees(const struct view *view, const struct sdp_format *format);

/* `format`, or what we said of it if only that limits its modes: a limit binds both ways. */
const struct sdp_format *view_limit(const struct view *view, const struct sdp_format *format);

/* numbers.c */

/* Remembers the meaning of the dynamic audio types in a peer's `section`. */
void numbers_bind(struct side *side, const struct sdp_section *section, bool is_offer);

/* Gives each choice the type that its codec has had on this side, or else a free one. */
void numbers_assign(struct side *side, const struct view *view, struct sdp_plan *plan);

/* streams.c */

/*
 * Makes sure that `leg` has a port on `track` that can reach `peer`, and tells where it is. `peer`
 * may be NULL. It lasts past the next streams_update only if a description has it as anchored.
 */
int streams_ensure_port(struct session *session, unsigned track, enum kedge_leg_id leg,
                        const struct kedge_ip *peer, struct kedge_endpoint *at);

/* Gives `track` the stream that it had in an earlier process. */
int streams_resume(struct session *session, unsigned track, const struct media_identity *identity);

bool streams_have_port(const struct session *session, unsigned track, enum kedge_leg_id leg);

/* Whether `leg` has a port on `track` that will do for `peer`. Any will do for one on hold. */
bool streams_reach(const struct session *session, unsigned track, enum kedge_leg_id leg,
                   const struct kedge_ip *peer);

/* Whether `leg` is to be asked for a codec that needs no transcoding, for lack of room. */
bool streams_must_relay(const struct session *session, unsigned track, enum kedge_leg_id leg);

/* Brings the fast path in line with the descriptions. */
void streams_update(struct session *session);

/* How much a track matters: most if the PSAP has it, then if it is audio, then if it is anchored.
 */
unsigned streams_rank(const struct session *session, unsigned track);

/* The track by which the call is judged: the speech, if there is any. */
unsigned streams_leading_track(const struct session *session);

/* The audio track that matters most, or NO_TRACK. */
unsigned streams_speech_track(const struct session *session);
