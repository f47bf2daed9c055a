/*
 * The steady path: a plain RTP packet, next in order, for one listener. It does to such a packet
 * exactly what the general path would, and leaves every other packet untouched.
 */
#pragma once

#include "codec/amr_single.h"
#include "worker.h"

#define STEADY_HEADERS (UDP_SIZE + RTP_HEADER_SIZE)

/* Checks the packet against the flow, and counts it as received if it matches. */
static __rte_always_inline bool steady_accept(struct flow *flow, const uint8_t *udp, unsigned size,
                                              unsigned max_size, uint32_t now)
{
    struct source *source = &flow->source;
    const uint8_t *rtp = udp + UDP_SIZE;

    if (unlikely(size - STEADY_HEADERS > max_size - STEADY_HEADERS ||
                 load16(udp) != flow->peer_port || load16_be(udp + 2) % 2 != 0 ||
                 (load16(rtp) & RTE_BE16(0xffff ^ RTP_MARKER)) != flow->head ||
                 load32_be(rtp + 8) != source->ssrc))
        return false;

    uint16_t ahead = load16_be(rtp + 2) - source->seq;
    uint32_t timestamp = load32_be(rtp + 4);
    int32_t step = (int32_t)(timestamp - source->timestamp);
    uint64_t deviation =
        source_deviation(clock_ticks(now - source->arrival, 2U * flow->half_rate), step);
    /* Within half a second of real time, the splice would not call it a jump. */
    if (unlikely(ahead - 1U >= SOURCE_MAX_DROPOUT - 1 || step < 0 || deviation > flow->half_rate))
        return false;

    source->seq += ahead;
    source->timestamp = timestamp;
    source->arrival = now;
    source_add_jitter(source, (uint32_t)deviation);
    source->received++;
    flow->octets += size - STEADY_HEADERS;
    return true;
}

/* Rewrites the ports and the RTP header. Returns the old words' sum less the new ones'. */
static __rte_always_inline uint64_t steady_rewrite(const struct flow *flow, uint8_t *udp)
{
    uint8_t *rtp = udp + UDP_SIZE;
    uint32_t old_first = load32(rtp);
    uint32_t first = htobe32(((be32toh(old_first) & 0xffff0000) ^ flow->type_change << 16) |
                             (uint16_t)(flow->source.seq + flow->seq_offset));
    uint32_t timestamp = htobe32(flow->source.timestamp + flow->timestamp_offset);
    uint32_t ports = flow->out_ports;
    uint32_t ssrc = flow->out_ssrc;
    uint64_t change = CHECKSUM_BIAS + load32(udp) + old_first + load32(rtp + 4) + load32(rtp + 8) -
                      ports - first - timestamp - ssrc;

    store32(udp, ports);
    store32(rtp, first);
    store32(rtp + 4, timestamp);
    store32(rtp + 8, ssrc);
    return change;
}

static __rte_always_inline bool flow_is_wideband(const struct flow *flow)
{
    return 2U * flow->half_rate == kedge_codec_rate(KEDGE_CODEC_AMR_WB);
}

/* The size that a datagram will have when it is repacked, or 0 if it needs the general path. */
static __rte_always_inline unsigned steady_repacked_size(const struct flow *flow,
                                                         const uint8_t *udp, unsigned size)
{
    unsigned payload = amr_single_size(udp + STEADY_HEADERS, size - STEADY_HEADERS,
                                       flow_is_wideband(flow), flow->families & FLOW_TO_OCTETS);

    return payload > 0 ? STEADY_HEADERS + payload : 0;
}

/* Returns the sum of the payload's old words less the new ones'. */
static __rte_always_inline uint32_t steady_repack(const struct flow *flow, uint8_t *udp,
                                                  unsigned size)
{
    return flow->families & FLOW_TO_OCTETS
               ? amr_single_repack(udp + STEADY_HEADERS, size - STEADY_HEADERS, true)
               : amr_single_repack(udp + STEADY_HEADERS, size - STEADY_HEADERS, false);
}

/* Likewise for the length, which is also in the pseudo-header. */
static __rte_always_inline uint32_t steady_resize(struct flow *flow, uint8_t *udp, unsigned size,
                                                  unsigned out_size)
{
    flow->octets += out_size - size;
    store16_be(udp + 4, out_size);
    return 2 * (0xffffU + htobe16(size) - htobe16(out_size));
}

/* The families are constants at each call, so that the compiler makes a version for each. */
static __rte_always_inline bool steady_relay_as(struct worker *worker, struct flow *flow,
                                                const struct frame *frame, bool from_ipv6,
                                                bool to_ipv6, bool repacks)
{
    const struct flow_addresses *wide = flow_addresses(&worker->flows, flow);
    struct rte_mbuf *mbuf = frame->mbuf;
    const uint8_t *source = frame->source;
    uint8_t *data = frame->data;
    unsigned size = frame->size;
    unsigned out_size = repacks ? steady_repacked_size(flow, data, size) : size;

    if (unlikely(from_ipv6 ? memcmp(source, wide->peer, sizeof(wide->peer)) != 0
                           : load32(source) != flow->peer) ||
        (repacks && out_size == 0) ||
        !steady_accept(flow, data, size, LINK_MTU - ip_header_size(to_ipv6), (uint32_t)worker->now))
        return false;

    struct rte_udp_hdr *udp = (struct rte_udp_hdr *)data;
    const struct link_header *link = &worker->neighbours.entries[flow->neighbour].link;
    const struct ip_header header = {
        .from = to_ipv6 ? worker->settings->addresses[flow->out_address].ip.bytes
                        : (const uint8_t *)&flow->out_address,
        .to = to_ipv6 ? wide->out_peer : (const uint8_t *)&flow->out_peer,
        .ipv6 = to_ipv6,
        .protocol = IPPROTO_UDP,
        .hops = IP_HOPS,
    };
    unsigned device = link->device;
    uint64_t old_addresses = checksum_address(source, from_ipv6) +
                             checksum_address(source + ip_address_size(from_ipv6), from_ipv6);
    uint64_t addresses = ip_header_address_sum(&header);
    uint16_t checksum = udp->dgram_cksum;
    bool blank =
        checksum_is_blank(checksum, checksum_pseudo_header(old_addresses, IPPROTO_UDP, size));

    uint64_t change = steady_rewrite(flow, data);
    if (repacks)
        change += steady_repack(flow, data, size) + steady_resize(flow, data, size, out_size);

    /* RFC 1624. A damaged packet stays damaged, and the bias keeps the result from being zero. */
    udp->dgram_cksum = checksum_fold(change + checksum + old_addresses - addresses);
    headers_write(mbuf, data, out_size, &header, link);
    if (unlikely(blank))
        headers_seal_udp(mbuf, udp, addresses, to_ipv6, worker->devices[device].sums_udp);
    output_send(worker, device, mbuf);
    return true;
}

/* Returns false, having changed nothing, if the packet needs the general path. */
static __rte_always_inline bool steady_relay(struct worker *worker, struct flow *flow,
                                             const struct frame *frame)
{
    if (likely(flow->families == 0))
        return steady_relay_as(worker, flow, frame, false, false, false);
    return steady_relay_as(worker, flow, frame, flow->families & FLOW_FROM_IPV6,
                           flow->families & FLOW_TO_IPV6, flow->families & FLOW_REPACKS);
}
