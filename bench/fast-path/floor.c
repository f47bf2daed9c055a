#include "floor.h"

#include <rte_ethdev.h>
#include <rte_malloc.h>

struct headers {
    struct rte_ether_hdr ether;
    struct rte_ipv4_hdr ip;
    struct rte_udp_hdr udp;
} __rte_packed __rte_aligned(2);

struct route {
    struct rte_ether_addr macs[2];
    rte_be32_t ips[2];
    rte_be16_t ports[2];
} __rte_aligned(32);

struct floor {
    struct rte_hash *index;
    struct route routes[];
};

static void add_route(struct floor *floor, struct route *route, const struct bed *bed,
                      uint32_t from_leg, uint32_t to_leg)
{
    struct place in = bed_our_place(from_leg);
    struct place out = bed_our_place(to_leg);
    struct place peer = bed_peer_place(to_leg);
    uint64_t key = flow_key(in.ip, false, rte_cpu_to_be_16(in.port), 0, 0);

    *route = (struct route){{bed_router, bed->media.devices[0].mac},
                            {out.ip, peer.ip},
                            {rte_cpu_to_be_16(out.port), rte_cpu_to_be_16(peer.port)}};
    rte_hash_add_key_data(floor->index, &key, route);
}

struct floor *floor_create(const struct bed *bed)
{
    int socket = eal_table_socket(0);
    struct floor *floor =
        rte_zmalloc_socket(NULL, sizeof(*floor) + sizeof(struct route) * 2 * bed->calls, 0, socket);

    if (!floor)
        return NULL;
    floor->index = flow_index_create("floor", bed->calls * KEDGE_LEG_COUNT, socket);
    for (uint32_t call = 0; floor->index && call < bed->calls; call++) {
        uint32_t access = call * KEDGE_LEG_COUNT + KEDGE_LEG_ACCESS_0;
        uint32_t remote = call * KEDGE_LEG_COUNT + KEDGE_LEG_REMOTE;

        add_route(floor, &floor->routes[2 * call], bed, access, remote);
        add_route(floor, &floor->routes[2 * call + 1], bed, remote, access);
    }
    return floor->index ? floor : NULL;
}

static void rewrite(struct headers *headers, const struct route *route)
{
    uint64_t sum = CHECKSUM_BIAS + headers->ip.hdr_checksum + headers->ip.src_addr +
                   headers->ip.dst_addr - route->ips[0] - route->ips[1];

    memcpy(&headers->ether, route->macs, sizeof(route->macs));
    headers->ip.hdr_checksum = checksum_fold(sum);
    headers->ip.src_addr = route->ips[0];
    headers->ip.dst_addr = route->ips[1];
    headers->udp.src_port = route->ports[0];
    headers->udp.dst_port = route->ports[1];
    headers->udp.dgram_cksum = 0;
}

static void relay_burst(const struct floor *floor, uint16_t port)
{
    struct rte_mbuf *mbufs[BURST_SIZE];
    uint64_t keys[BURST_SIZE];
    const void *key_pointers[BURST_SIZE];
    hash_sig_t hashes[BURST_SIZE];
    void *routes[BURST_SIZE] = {0};
    uint64_t hits;
    unsigned count = rte_eth_rx_burst(port, 0, mbufs, BURST_SIZE);

    for (unsigned i = 0; i < count; i++)
        rte_prefetch0(rte_pktmbuf_mtod(mbufs[i], void *));
    for (unsigned i = 0; i < count; i++) {
        const struct headers *headers = rte_pktmbuf_mtod(mbufs[i], const struct headers *);

        keys[i] = flow_key(headers->ip.dst_addr, false, headers->udp.dst_port, 0, 0);
        key_pointers[i] = &keys[i];
        hashes[i] = flow_hash(keys[i]);
    }
    rte_hash_lookup_with_hash_bulk_data(floor->index, key_pointers, hashes, count, &hits, routes);
    for (unsigned i = 0; i < count; i++)
        rte_prefetch0(routes[i]);
    for (unsigned i = 0; i < count; i++) {
        if (routes[i])
            rewrite(rte_pktmbuf_mtod(mbufs[i], struct headers *), routes[i]);
    }
    rte_eth_tx_burst(port, 0, mbufs, count);
}

void floor_relay(struct bed *bed, void *context)
{
    while (!rte_ring_empty(bed->to_port))
        relay_burst(context, bed->media.devices[0].port);
}
