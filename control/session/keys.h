/*
 * SRTP on one line of one leg. Our keys are made here and live in our SDPs alone. A leg keeps its
 * key for as long as it keeps its suite, and no leg ever sees the keys of another.
 */
#pragma once

#include "session/side.h"

/* These set the plan's protocol, and write its a=crypto lines to the plan's `crypto`. */
void keys_offer(const struct session *session, enum kedge_leg_id leg, bool relays,
                const struct view *to, struct sdp_plan *plan);
void keys_answer(const struct side *side, unsigned track, const struct sdp_section *offer,
                 struct sdp_plan *plan);

/* Gives the agreed keys, or zeros for plain RTP. False if the peer wants SRTP and none are agreed.
 */
bool keys_agreed(const struct view *view, struct kedge_keys *keys);
