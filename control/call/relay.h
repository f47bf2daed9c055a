/* Passing a request that holds no offer to the other leg, and its response back. */
#pragma once

#include "call/leg.h"

/* How long a request other than INVITE waits for the other leg. Its sender gives up at 64 T1. */
#define RELAY_LIMIT_PER_T1 16

/*
 * Whether passing this response on would end the dialog that it is passed to (RFC 5057). None is:
 * the caller may only be between two radios.
 */
bool relay_is_fatal(const struct message *response);

/* Takes over `request`. */
void relay_begin(struct leg *from, struct inbound *request);

/* Answers every request that came from the leg, or that waits for it. */
void relay_drop(struct leg *leg);
