#include "load.h"

#include <rte_cycles.h>

#define PASS_MS 20
#define TICKS_PER_PASS 320
#define MAX_DELIVERED (4 * BED_CHUNK)

/* An AMR-WB 23.85 frame, whose speech bits name the sender and the pass. */
struct packet {
    struct rte_ether_hdr ether;
    struct rte_ipv4_hdr ip;
    struct rte_udp_hdr udp;
    uint8_t first;
    uint8_t type;
    rte_be16_t seq;
    rte_be32_t timestamp;
    rte_be32_t ssrc;
    uint32_t sender;
    uint16_t pass;
    uint8_t speech[55];
} __rte_packed __rte_aligned(2);

#define UDP_LENGTH (offsetof(struct packet, speech) + 55 - offsetof(struct packet, udp))
#define FRAME_LENGTH (offsetof(struct packet, udp) + UDP_LENGTH)
/* The rest of the speech is zero, and adds nothing to a checksum. */
#define SUMMED_LENGTH (offsetof(struct packet, speech) + 2 - offsetof(struct packet, udp))

/* Like checksum_of(), but by whole words: the load should not take longer than the relay. */
static uint16_t sum_words(const void *data, size_t size, uint64_t sum)
{
#pragma GCC unroll 8
    for (size_t i = 0; i < size; i += 4)
        sum += load32((const uint8_t *)data + i);
    return ~checksum_fold(sum);
}

static uint16_t udp_checksum(const struct packet *packet)
{
    uint64_t addresses = (uint64_t)packet->ip.src_addr + packet->ip.dst_addr;

    return sum_words(&packet->udp, SUMMED_LENGTH,
                     checksum_pseudo_header(addresses, IPPROTO_UDP, UDP_LENGTH));
}

static void seal_packet(struct packet *packet)
{
    uint16_t checksum = udp_checksum(packet);

    packet->ip.hdr_checksum = sum_words(&packet->ip, IPV4_SIZE, 0);
    packet->udp.dgram_cksum = checksum ? checksum : 0xffff;
}

static void write_packet(const struct bed *bed, struct rte_mbuf *mbuf, uint32_t leg)
{
    struct packet *packet = rte_pktmbuf_mtod(mbuf, struct packet *);
    struct place from = bed_peer_place(leg);
    struct place to = bed_our_place(leg);

    memset(packet, 0, offsetof(struct packet, speech));
    memset(packet->speech, 0, sizeof(packet->speech));
    packet->ether.dst_addr = bed->media.devices[0].mac;
    packet->ether.src_addr = bed_router;
    packet->ether.ether_type = RTE_BE16(RTE_ETHER_TYPE_IPV4);
    packet->ip.version_ihl = RTE_IPV4_VHL_DEF;
    packet->ip.total_length = RTE_BE16(IPV4_SIZE + UDP_LENGTH);
    packet->ip.time_to_live = IP_HOPS;
    packet->ip.next_proto_id = IPPROTO_UDP;
    packet->ip.src_addr = from.ip;
    packet->ip.dst_addr = to.ip;
    packet->udp.src_port = htobe16(from.port);
    packet->udp.dst_port = htobe16(to.port);
    packet->udp.dgram_len = RTE_BE16(UDP_LENGTH);
    packet->first = RTP_VERSION_2;
    packet->type = BED_PAYLOAD_TYPE;
    packet->seq = htobe16((uint16_t)(bed->pass + leg * 7919));
    packet->timestamp = htobe32(bed->pass * TICKS_PER_PASS + leg * 104729);
    packet->ssrc = leg;
    packet->sender = leg;
    packet->pass = (uint16_t)bed->pass;
    mbuf->pkt_len = FRAME_LENGTH;
    mbuf->data_len = FRAME_LENGTH;
}

static void offer(struct bed *bed)
{
    struct rte_mbuf *mbufs[BED_CHUNK];
    uint32_t legs = 2 * bed->calls;

    if (rte_pktmbuf_alloc_bulk(bed->media.devices[0].queues[0].pool, mbufs, BED_CHUNK) < 0) {
        bed->faults++;
        return;
    }
    for (unsigned i = 0; i < BED_CHUNK; i++) {
        uint32_t call = bed->order[bed->position] / 2;
        bool downlink = bed->order[bed->position] % 2;
        uint8_t phase = bed->phases[call];
        unsigned access = phase >= CALL_MOVED ? KEDGE_LEG_ACCESS_1 : KEDGE_LEG_ACCESS_0;

        write_packet(bed, mbufs[i],
                     call * KEDGE_LEG_COUNT + (downlink ? KEDGE_LEG_REMOTE : access));
        bed->expected += downlink && (phase == CALL_ARMED || phase == CALL_MOVED) ? 2 : 1;
        if (++bed->position == legs) {
            bed->position = 0;
            bed->pass++;
        }
    }
    for (unsigned i = 0; i < BED_CHUNK; i++)
        seal_packet(rte_pktmbuf_mtod(mbufs[i], struct packet *));
    bed->offered += BED_CHUNK;
    bed->now = bed->start + CLOCK_MS(PASS_MS * bed->offered) / legs;
    rte_ring_enqueue_bulk(bed->to_port, (void **)mbufs, BED_CHUNK, NULL);
}

static bool is_sound(const struct packet *packet, uint32_t leg)
{
    struct place from = bed_our_place(leg);
    bool downlink = packet->sender % KEDGE_LEG_COUNT == KEDGE_LEG_REMOTE;

    return rte_is_same_ether_addr(&packet->ether.dst_addr, &bed_router) &&
           packet->ip.src_addr == from.ip && packet->udp.src_port == rte_cpu_to_be_16(from.port) &&
           packet->udp.dst_port == rte_cpu_to_be_16(bed_peer_place(leg).port) &&
           packet->sender / KEDGE_LEG_COUNT == leg / KEDGE_LEG_COUNT &&
           downlink != (leg % KEDGE_LEG_COUNT == KEDGE_LEG_REMOTE) &&
           sum_words(&packet->ip, IPV4_SIZE, 0) == 0 &&
           (packet->udp.dgram_cksum == 0 || udp_checksum(packet) == 0);
}

static uint32_t listener_of(const struct packet *packet)
{
    return be32toh(packet->ip.dst_addr) - BED_PEER_NETWORK;
}

static void hear(struct bed *bed, const struct packet *packet)
{
    uint32_t leg = listener_of(packet);
    uint16_t seq = rte_be_to_cpu_16(packet->seq);

    if (leg >= bed->calls * KEDGE_LEG_COUNT || !is_sound(packet, leg)) {
        bed->faults++;
        return;
    }
    struct ear *ear = &bed->ears[leg];
    bed->faults += ear->started &&
                   ((uint16_t)(seq - ear->seq) != 1 || (uint16_t)(packet->pass - ear->pass) != 1);
    *ear = (struct ear){seq, packet->pass, true};
    bed->delivered++;
}

static void collect(struct bed *bed)
{
    struct rte_mbuf *mbufs[MAX_DELIVERED];
    unsigned count;

    while ((count = rte_ring_dequeue_burst(bed->from_port, (void **)mbufs, MAX_DELIVERED, NULL))) {
        for (unsigned i = 0; i < count; i++)
            rte_prefetch0(bed->ears + listener_of(rte_pktmbuf_mtod(mbufs[i], struct packet *)) %
                                          (bed->calls * KEDGE_LEG_COUNT));
        for (unsigned i = 0; i < count; i++) {
            const struct packet *packet = rte_pktmbuf_mtod(mbufs[i], const struct packet *);

            /* The rest is the worker's own ARP and RTCP. */
            if (packet->ether.ether_type == RTE_BE16(RTE_ETHER_TYPE_IPV4) &&
                !rtp_is_rtcp(packet->type))
                hear(bed, packet);
        }
        rte_pktmbuf_free_bulk(mbufs, count);
    }
}

uint64_t load_chunk(struct bed *bed, bed_relay *relay, void *context)
{
    offer(bed);
    uint64_t before = rte_rdtsc_precise();
    relay(bed, context);
    uint64_t cycles = rte_rdtsc_precise() - before;
    collect(bed);
    bed_take_events(bed);
    return cycles;
}

void load_forget(struct bed *bed)
{
    memset(bed->ears, 0, sizeof(*bed->ears) * bed->calls * KEDGE_LEG_COUNT);
}

bool load_is_clean(const struct bed *bed)
{
    return bed->faults == 0 && bed->delivered == bed->expected;
}
