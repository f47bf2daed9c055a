#include "port/handover.h"

#include "worker.h"

int handover_connect(struct worker *from, struct worker *to)
{
    char name[RTE_RING_NAMESIZE];

    snprintf(name, sizeof(name), "handover%u-%u", from->index, to->index);
    struct rte_ring *ring =
        rte_ring_create(name, HANDOVER_SLOTS, to->socket, RING_F_SP_ENQ | RING_F_SC_DEQ);
    from->handover.peers[to->index].to = ring;
    to->handover.peers[from->index].from = ring;
    return ring ? 0 : -ENOMEM;
}

static void flush_peer(struct worker *worker, unsigned to)
{
    struct handover_peer *peer = &worker->handover.peers[to];
    unsigned sent = rte_ring_sp_enqueue_burst(peer->to, (void **)peer->mbufs, peer->count, NULL);

    kedge_count(worker->counters, KEDGE_DROP_HANDOVER_FULL, peer->count - sent);
    rte_pktmbuf_free_bulk(peer->mbufs + sent, peer->count - sent);
    peer->count = 0;
    kedge_channel_wake(&worker->seam->channels[to]);
}

void handover_send(struct worker *worker, unsigned to, enum handover_kind kind, unsigned device,
                   struct rte_mbuf *mbuf)
{
    struct handover_peer *peer = &worker->handover.peers[to];

    if (peer->count == BURST_SIZE)
        flush_peer(worker, to);
    mbuf->hash.usr = kind;
    mbuf->port = device;
    peer->mbufs[peer->count++] = mbuf;
    worker->handover.pending = true;
}

void handover_flush(struct worker *worker)
{
    worker->handover.pending = false;
    for (unsigned i = 0; i < worker->settings->worker_count; i++) {
        if (worker->handover.peers[i].count > 0)
            flush_peer(worker, i);
    }
}

/* Acts on the first mbuf, and on those like it that follow. Returns how many it took. */
static unsigned take_run(struct worker *worker, struct rte_mbuf **mbufs, unsigned count)
{
    unsigned device = mbufs[0]->port;
    unsigned run = 1;

    switch ((enum handover_kind)mbufs[0]->hash.usr) {
    case HANDOVER_RECEIVED:
        while (run < count && mbufs[run]->hash.usr == HANDOVER_RECEIVED &&
               mbufs[run]->port == device)
            run++;
        worker_take_burst(worker, device, mbufs, run);
        break;
    case HANDOVER_TRANSMIT:
        output_send(worker, device, mbufs[0]);
        break;
    case HANDOVER_NEWS:
        neighbour_learn(worker, rte_pktmbuf_mtod(mbufs[0], const struct neighbour_news *));
        rte_pktmbuf_free(mbufs[0]);
        break;
    }
    return run;
}

unsigned handover_receive(struct worker *worker)
{
    unsigned total = 0;

    for (unsigned i = 0; i < worker->settings->worker_count; i++) {
        struct rte_ring *ring = worker->handover.peers[i].from;
        struct rte_mbuf *mbufs[BURST_SIZE];
        unsigned count =
            ring ? rte_ring_sc_dequeue_burst(ring, (void **)mbufs, BURST_SIZE, NULL) : 0;

        for (unsigned done = 0; done < count;)
            done += take_run(worker, mbufs + done, count - done);
        total += count;
    }
    return total;
}

bool handover_is_waiting(const struct worker *worker)
{
    for (unsigned i = 0; i < worker->settings->worker_count; i++) {
        const struct rte_ring *ring = worker->handover.peers[i].from;

        if (ring && !rte_ring_empty(ring))
            return true;
    }
    return false;
}
