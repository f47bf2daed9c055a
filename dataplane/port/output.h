/* Transmitting. Frames are gathered for each device, and what a device will not take is dropped. */
#pragma once

#include "port/device.h"

#define OUTLET_SPARES 4U

struct worker;

/* One worker's way out through one device. output_send() fills it. */
struct outlet {
    unsigned count;
    uint16_t port;
    uint16_t queue;
    unsigned owner; /* the worker whose queue it is; another, if the device has too few */
    int guard_fd;   /* the driver would block unless this is writable; or -1 */
    struct rte_mempool *pool;
    /* Taken from the pool ahead of need, and on their way into the cache; or NULL. */
    struct rte_mbuf *spares[OUTLET_SPARES];
    unsigned next_spare;
    /* Sent once it holds a burst. The vector code may add another burst before anyone looks. */
    struct rte_mbuf *mbufs[2 * BURST_SIZE];
};

void output_init(struct worker *worker, unsigned device);

/* An empty mbuf for a frame of our own. If there is none, counts the drop and returns NULL. */
struct rte_mbuf *output_allocate(struct worker *worker, unsigned device);

void output_flush(struct worker *worker, unsigned device);

/* Flushes every device for which at least `least` frames wait. */
void output_flush_all(struct worker *worker, unsigned least);
