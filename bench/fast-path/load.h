/* The peers of a bed's calls: what they send, and the check of what they receive. */
#pragma once

#include "bed.h"

/* Offers one chunk, has `relay` relay it, and checks the result. Returns the relay's cycles. */
uint64_t load_chunk(struct bed *bed, bed_relay *relay, void *context);

/* Lets the peers take whatever comes next as the start of a stream. */
void load_forget(struct bed *bed);

/* Whether all that was offered has arrived: once, intact, in order and in the right place. */
bool load_is_clean(const struct bed *bed);
