/*
 * A peer's re-INVITE, UPDATE or PRACK that holds an offer or asks for one. A leg has at most one.
 *
 * It is passed to the other leg. Where that one is busy, gone or unable, we answer in its name, and
 * set it right later.
 */
#pragma once

#include "call/leg.h"

/* Takes over `request`. With `is_urgent`, the other leg is asked only if it must be. */
void exchange_begin(struct leg *leg, struct inbound *request, bool is_urgent);

void exchange_drop(struct leg *leg);
void exchange_advance(struct leg *leg);

/* As leg_open_invite, for a re-INVITE. */
struct inbound *exchange_invite(const struct leg *leg, bool *is_answered);

/* Whether the session has an SDP of ours that the peer has yet to be sent. */
bool exchange_holds_unsent_sdp(const struct leg *leg);
