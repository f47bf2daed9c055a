#include "port/output.h"

#include <poll.h>

#include <rte_ethdev.h>

#include "worker.h"

void output_init(struct worker *worker, unsigned device)
{
    const struct device *from = &worker->devices[device];
    unsigned queue = worker->index % from->queue_count;

    worker->outlets[device] = (struct outlet){
        .port = from->port,
        .queue = queue,
        .owner = queue,
        .guard_fd = from->may_block ? from->queues[queue].fd : -1,
        .pool = from->queues[queue].pool,
    };
}

struct rte_mbuf *output_allocate(struct worker *worker, unsigned device)
{
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(worker->outlets[device].pool);

    if (!mbuf)
        worker_count(worker, KEDGE_DROP_NO_BUFFER);
    return mbuf;
}

static bool would_block(const struct outlet *outlet)
{
    struct pollfd guard = {.fd = outlet->guard_fd, .events = POLLOUT};

    return outlet->guard_fd >= 0 && poll(&guard, 1, 0) <= 0;
}

void output_flush(struct worker *worker, unsigned device)
{
    struct outlet *outlet = &worker->outlets[device];
    unsigned count = outlet->count;
    unsigned sent = 0;

    outlet->count = 0;
    if (outlet->owner != worker->index) {
        for (unsigned i = 0; i < count; i++)
            handover_send(worker, outlet->owner, HANDOVER_TRANSMIT, device, outlet->mbufs[i]);
        return;
    }

    /* Some drivers take a burst in parts. One that takes nothing is full, and is not waited for. */
    while (sent < count && !would_block(outlet)) {
        unsigned taken =
            rte_eth_tx_burst(outlet->port, outlet->queue, outlet->mbufs + sent, count - sent);

        if (taken == 0)
            break;
        sent += taken;
    }
    kedge_count(worker->counters, KEDGE_TX_PACKETS, sent);
    if (unlikely(sent < count)) {
        kedge_count(worker->counters, KEDGE_DROP_TX_FULL, count - sent);
        rte_pktmbuf_free_bulk(outlet->mbufs + sent, count - sent);
    }
}

void output_flush_all(struct worker *worker, unsigned least)
{
    for (unsigned i = 0; i < worker->settings->device_count; i++) {
        if (worker->outlets[i].count >= least)
            output_flush(worker, i);
    }
}
