/*
 * What the responses to our INVITE bring: forks, SDPs and news for the caller.
 *
 * However many forks there are, the rest of the call sees one remote leg: that of the fork that
 * last sent an SDP, and in the end that of the fork that answered.
 */
#pragma once

#include "call/dialing.h"

/* Takes a response from 101 to 299. After a 2xx the dialing must go on to its ACK. */
int progress_take(struct dialing *dialing, const struct message *response);

/* Drops the early dialog of the remote leg, if another fork can take its place. */
bool progress_lose_fork(struct call *call);
