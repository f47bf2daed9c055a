/*
 * Acknowledging the PSAP's reliable provisional responses (RFC 3262). Where it can, the PRACK waits
 * for the caller's, and is that one passed on.
 */
#pragma once

#include "call/dialing.h"

/* `fork` has sent a reliable response. */
void prack_owe(struct dialing *dialing, const struct fork *fork, uint32_t rseq);

bool prack_is_owed(const struct call *call);

/* If one is owed, adds its RAck header. The caller must then send it. */
bool prack_take_rack(struct call *call, struct text *headers);

/* If one is owed, sends one of our own. */
void prack_now(struct call *call);

/* Sends the one that was held for the answer to the PSAP's offer. */
void prack_with_answer(struct dialing *dialing, struct span sdp);

/* Acknowledges a reliable response to any INVITE of ours. */
void prack_send(struct dialog *dialog, const struct outbound *invite, uint32_t rseq,
                struct span sdp);
