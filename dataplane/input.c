#include "input.h"

#include <rte_prefetch.h>

#include "net/link.h"
#include "stream/relay.h"
#include "stream/steady.h"

static_assert(BURST_SIZE <= RTE_HASH_LOOKUP_BULK_MAX, "a burst is one bulk look-up");

/* The UDP datagrams of a burst that are this worker's to look up. */
struct batch {
    struct frame frames[BURST_SIZE];
    uint64_t keys[BURST_SIZE];
    const void *key_pointers[BURST_SIZE];
    hash_sig_t hashes[BURST_SIZE];
    void *flows[BURST_SIZE];
};

/* Everything but a datagram for one of this worker's ports. */
static __rte_noinline void divert(struct worker *worker, const struct frame *frame,
                                  enum kedge_counter verdict)
{
    if (verdict == VERDICT_OK && frame->protocol == IPPROTO_UDP) {
        unsigned owner = kedge_port_worker(worker->settings, load16_be(frame->data + 2));

        worker_count(worker, KEDGE_HANDED_OVER);
        handover_send(worker, owner, HANDOVER_RECEIVED, frame->device, frame->mbuf);
        return;
    }
    if (verdict == VERDICT_OK)
        verdict = link_input(worker, frame);
    if (verdict != VERDICT_OK)
        worker_drop(worker, frame->mbuf, verdict);
}

static __rte_always_inline uint64_t key_of(const struct worker *worker, const struct frame *frame)
{
    const uint8_t *destination = frame_destination(frame);
    /* An IPv6 address that is not ours gets an index that no leg has. */
    uint32_t address = frame->ipv6
                           ? (uint32_t)link_find_address(worker->settings, frame, destination)
                           : load32(destination);

    return flow_key(address, frame->ipv6, load16(frame->data + 2), frame->device, frame->vlan);
}

static __rte_always_inline unsigned gather(struct worker *worker, unsigned device,
                                           struct rte_mbuf **mbufs, unsigned count,
                                           struct batch *batch)
{
    const struct rte_ether_addr mac = worker->devices[device].mac;
    const uint64_t blocks = worker->blocks;
    unsigned gathered = 0;

    for (unsigned i = 0; i < count; i++)
        rte_prefetch0(rte_pktmbuf_mtod(mbufs[i], void *));
    for (unsigned i = 0; i < count; i++) {
        struct frame *frame = &batch->frames[gathered];

        frame->mbuf = mbufs[i];
        frame->device = device;
        enum kedge_counter verdict = frame_parse(frame, &mac);
        if (unlikely(verdict != VERDICT_OK || frame->protocol != IPPROTO_UDP ||
                     !(blocks >> load16_be(frame->data + 2) / KEDGE_PORT_BLOCK & 1))) {
            divert(worker, frame, verdict);
            continue;
        }

        uint64_t key = key_of(worker, frame);
        batch->keys[gathered] = key;
        batch->key_pointers[gathered] = &batch->keys[gathered];
        batch->hashes[gathered++] = flow_hash(key);
    }
    return gathered;
}

/* What the steady path would not take. `flow` is NULL if the look-up missed. */
static __rte_noinline void relay_slowly(struct worker *worker, struct flow *flow,
                                        const struct frame *frame)
{
    enum kedge_counter verdict;

    if (flow)
        verdict = relay_input(worker, flow, frame);
    else if (link_find_address(worker->settings, frame, frame_destination(frame)) >= 0)
        verdict = KEDGE_DROP_NO_STREAM;
    else
        verdict = KEDGE_DROP_NOT_FOR_US;
    if (verdict != VERDICT_OK)
        worker_drop(worker, frame->mbuf, verdict);
}

void input_burst(struct worker *worker, unsigned device, struct rte_mbuf **mbufs, unsigned count)
{
    struct batch batch;
    uint64_t hits = 0;

    count = gather(worker, device, mbufs, count, &batch);
    if (count == 0)
        return;
    memset(batch.flows, 0, sizeof(batch.flows));
    rte_hash_lookup_with_hash_bulk_data(worker->flows.index, batch.key_pointers, batch.hashes,
                                        count, &hits, batch.flows);

    for (unsigned i = 0; i < count; i++)
        rte_prefetch0(batch.flows[i]);
    for (unsigned i = 0; worker->has_ipv6 && i < count; i++) {
        if (batch.flows[i])
            rte_prefetch0(flow_addresses(&worker->flows, batch.flows[i]));
    }
    for (unsigned i = 0; i < count; i++) {
        struct flow *flow = batch.flows[i];

        if (unlikely(!flow || !steady_relay(worker, flow, &batch.frames[i])))
            relay_slowly(worker, flow, &batch.frames[i]);
    }
}
