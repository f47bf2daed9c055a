/*
 * The steady path for several IPv4 packets at once, one in each lane of a vector. A group goes
 * through whole or not at all, and comes out exactly as it would one packet at a time.
 */
#pragma once

#include <rte_hash.h>

#include "port/device.h"

struct worker;

/* A burst on its way through the look-up, as one array for each field. */
struct batch {
    struct rte_mbuf *mbufs[BURST_SIZE];
    void *packets[BURST_SIZE]; /* the IP headers */
    /* The bytes from there on, in a frame to our MAC that begins like plain IPv4; otherwise 0. */
    uint32_t room[BURST_SIZE];
    uint64_t keys[BURST_SIZE];
    const void *key_pointers[BURST_SIZE];
    hash_sig_t hashes[BURST_SIZE];
    void *flows[BURST_SIZE];
} __rte_cache_aligned;

struct lanes {
    const char *name;
    unsigned width;
    /*
     * Relays the `width` packets of the worker's batch from `first` on, which all have a flow.
     * Returns false, having changed nothing, unless each is steady and has its flow to itself.
     */
    bool (*relay)(struct worker *worker, unsigned first);
};

/* The versions that this CPU can run, the fastest first; NULL past the last. */
const struct lanes *lanes_available(unsigned rank);

extern const struct lanes lanes_sse4, lanes_avx2, lanes_avx512;
