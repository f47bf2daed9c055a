/*
 * The least that any relay on rte_hash does: one bulk look-up, then new MACs, addresses and ports,
 * and the IP checksum. It checks nothing, never looks at RTP, and sends no UDP checksum.
 */
#pragma once

#include "bed.h"

struct floor;

/* A table of the bed's calls, or NULL. */
struct floor *floor_create(const struct bed *bed);

/* A bed_relay, whose context is the floor. */
void floor_relay(struct bed *bed, void *context);
