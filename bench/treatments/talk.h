/* A bed's calls with real codings, and their packets. A call has a phone and a PSAP. */
#pragma once

#include "../fast-path/bed.h"

struct payload {
    size_t size;
    uint8_t bytes[160];
};

/* Gives every call these codings. */
void talk_agree(struct bed *bed, struct kedge_coding phone, struct kedge_coding psap);

/* Queues the packet that `leg` sends in the bed's present pass. */
void talk_send(struct bed *bed, uint32_t leg, enum kedge_codec codec,
               const struct payload *payload);

/*
 * Takes what the worker has sent. Each RTP packet must have a right checksum, and the size of
 * `wanted` for its side, the phone's first; with `exact`, the bytes too.
 */
void talk_collect(struct bed *bed, const struct payload wanted[2], bool exact);

double talk_nanoseconds(uint64_t cycles, uint64_t count);
