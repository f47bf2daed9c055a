/* What a worker does by itself to a payload that cannot be relayed as it is. */
#pragma once

#include "stream/passage.h"

/* Notes what a packet says about its sender: the codec that it speaks, and the mode it wants. */
void treat_observe(const struct passage *passage);

/*
 * Returns true, with a verdict, if the packet is not to be passed on to `to`: it went to a codec
 * thread, or became tones, or would interrupt them. The mbuf is left alone in any case.
 */
bool treat_divert(struct worker *worker, const struct passage *passage, unsigned to,
                  enum kedge_counter *verdict);

/* Converts the payload of `rtp`, a copy of the packet or itself, for `to`. Both sizes change. */
enum kedge_counter treat_convert(const struct passage *passage, unsigned to, uint8_t *rtp,
                                 unsigned *size, size_t *payload_size);

/* Sends a packet that was made here, through the leg's splice. Counts it if it is dropped. */
void treat_originate(struct worker *worker, struct leg *leg, const struct splice_origin *origin,
                     struct rtp_packet packet);
