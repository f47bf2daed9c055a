/* An Ethernet device and its queue pairs. Queue n belongs to worker n, modulo their count. */
#pragma once

#include <rte_ether.h>
#include <rte_mbuf.h>

#include "kedge/settings.h"

#define BURST_SIZE 64U
#define DEVICE_MAX_QUEUES 64U

struct device_queue {
    struct rte_mempool *pool; /* its own, because AF_XDP makes it the queue's UMEM */
    int fd;                   /* the driver's socket, or -1 */
};

struct device {
    struct rte_ether_addr mac;
    uint16_t port;
    uint16_t queue_count;
    bool probed;
    bool started;
    bool sums_udp;  /* it computes UDP checksums on transmit */
    bool may_block; /* transmit waits for ever unless the queue's socket is writable */
    bool copies;    /* transmit may copy frames that were received in place, and are cold */
    struct device_queue queues[DEVICE_MAX_QUEUES];
};

/* An upper bound on the bytes that device `index` takes from DPDK's heap. */
size_t device_memory(const struct kedge_settings *settings, unsigned index);

/*
 * Opens and starts device `index` into the zeroed `devices[index]`; those before it are open. A
 * vdev that DPDK already has under that name is used as it is. On failure, logs the cause and the
 * cure, and returns a negative errno.
 */
int device_open(const struct kedge_settings *settings, struct device *devices, unsigned index);

/* Copes with a device that is half open, or not at all. */
void device_close(struct device *device);

bool device_link_is_up(const struct device *device);
