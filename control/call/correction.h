/*
 * Offers of our own: to tell the PSAP of a transfer, to make a leg fit the other again, and to
 * refresh a session. The voice never waits for one, and goes on if it is refused.
 */
#pragma once

#include "call/leg.h"

void correction_advance(struct leg *leg);

/*
 * If our offer was refused in a way that invites another, starts the leg's backoff timer, and
 * returns true.
 */
bool correction_back_off(struct leg *leg, const struct message *response);
