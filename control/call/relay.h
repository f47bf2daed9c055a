/* Passing a request that holds no offer to the other leg, and its response back. */
#pragma once

#include "call/leg.h"

/* Takes over `request`. */
void relay_begin(struct leg *from, struct inbound *request);

/* Answers every request that came from the leg, or that waits for it. */
void relay_drop(struct leg *leg);
