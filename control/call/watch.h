/* Finding out whether the peers of a call are still there. */
#pragma once

#include "call/call.h"

/* Starts or stops the watch that the call's state needs. */
void watch_advance(struct call *call);

/* Asks every peer, since the media is silent. Silence alone ends nothing: it may be a hold. */
void watch_ask_all(struct call *call);

/* Sends a request with no body. The leg is lost if the peer turns out to be gone. */
void watch_ask(struct leg *leg, const char *method);

/* Whether a final response says that the dialog's peer is gone (RFC 3261 12.2.1.2). */
bool watch_says_gone(const struct message *response);

/* Has the fast path say when it last heard the caller. The call is woken by its answer. */
void watch_listen(struct call *call);
bool watch_is_listening(const struct call *call);

/* That time, by timer_now_us, or 0. */
uint64_t watch_heard_us(const struct call *call);
