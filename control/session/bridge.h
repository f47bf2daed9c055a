/* The formats that an SDP of ours has only because we can convert them. */
#pragma once

#include "session/side.h"

struct bridging {
    const struct session *session;
    const struct view *from; /* the other leg */
    bool may_transcode;      /* in an offer; an answer does whenever it must and can */
};

/*
 * Adds to an offer, which so far has the other leg's formats: the codec that `to` has now, so that
 * it need neither refuse nor change; and for a PSAP, G.711. The choices may point into `to`.
 */
void bridge_offer(const struct bridging *bridging, enum kedge_leg_id leg, const struct view *to,
                  struct sdp_plan *plan);

/*
 * Completes an answer to `offer`, which so far has what the two legs share. Returns whether it has
 * any speech now.
 */
bool bridge_answer(const struct bridging *bridging, const struct sdp_section *offer,
                   struct sdp_plan *plan);
