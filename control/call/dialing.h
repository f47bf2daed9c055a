/*
 * Our INVITE to the PSAP, until it is answered and acknowledged.
 *
 * However many next hops and forks it takes, the rest of the call sees one remote leg: that of the
 * fork that last sent an SDP, and in the end that of the fork that answered.
 */
#pragma once

#include "call/call.h"

/*
 * Passes `invite` on, with the offer that the current access leg has open. `request_uri` replaces
 * its own unless it is NULL, and must last. Returns 0, or an error of the media client.
 */
int dialing_begin(struct call *call, const struct message *invite, const char *request_uri);

void dialing_advance(struct call *call);

/* Cancels it, with the Reason of `cause`, which may be NULL. The leg keeps its dialog. */
void dialing_drop(struct call *call, const struct message *cause);

/* Whether the INVITE had no offer, and the PSAP's has yet to come or to be answered. */
bool dialing_owes_answer(const struct call *call);

/* If the PSAP awaits a PRACK, adds its RAck header. The caller must then send it. */
bool dialing_take_rack(struct call *call, struct text *headers);

/* If the PSAP awaits a PRACK, sends one of our own. */
void dialing_prack_now(struct call *call);

/* Acknowledges a reliable response to any INVITE of ours. */
void dialing_send_prack(struct dialog *dialog, const struct outbound *invite, uint32_t rseq,
                        struct span sdp);
