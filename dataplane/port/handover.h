/*
 * Passing mbufs between workers. Each pair has a ring of its own each way, so that no worker ever
 * spins on another that has been preempted.
 */
#pragma once

#include <rte_ring.h>

#include "port/device.h"

#define HANDOVER_SLOTS 2048U

struct worker;

enum handover_kind {
    HANDOVER_RECEIVED, /* a frame for one of the other worker's ports */
    HANDOVER_TRANSMIT, /* a frame for a device on which only the other worker has a queue */
    HANDOVER_NEWS,     /* a struct neighbour_news */
};

struct handover_peer {
    struct rte_ring *to;
    struct rte_ring *from;
    unsigned count;
    struct rte_mbuf *mbufs[BURST_SIZE];
};

struct handover {
    bool pending;
    struct handover_peer peers[KEDGE_MAX_WORKERS];
};

/* Makes the ring from one worker to another. Returns 0 or -ENOMEM. */
int handover_connect(struct worker *from, struct worker *to);

/* Queues `mbuf` for worker `to`, which gets it after handover_flush() at the latest. */
void handover_send(struct worker *worker, unsigned to, enum handover_kind kind, unsigned device,
                   struct rte_mbuf *mbuf);

void handover_flush(struct worker *worker);

/* Acts on a burst from each other worker. Returns how many mbufs there were. */
unsigned handover_receive(struct worker *worker);

bool handover_is_waiting(const struct worker *worker);
