/* Reading a received frame, up to its transport header. Inline, because every packet comes by. */
#pragma once

#include <rte_ether.h>
#include <rte_mbuf.h>
#include <rte_udp.h>

#include "net/checksum.h"
#include "verdict.h"

#define IPV4_SIZE ((unsigned)sizeof(struct rte_ipv4_hdr))
#define IPV6_SIZE ((unsigned)sizeof(struct rte_ipv6_hdr))
#define UDP_SIZE ((unsigned)sizeof(struct rte_udp_hdr))
#define VLAN_ID_MASK 0x0fff

/* No IP packet carries this protocol, so it can stand for ARP. */
#define FRAME_ARP IPPROTO_RAW

struct frame {
    struct rte_mbuf *mbuf;
    uint8_t *source; /* the IP source address, which the destination follows */
    uint8_t *data;   /* the transport header, or the ARP message */
    uint16_t size;   /* from `data` on */
    uint16_t vlan;
    uint8_t device;
    uint8_t protocol;
    bool ipv6;
};

static inline unsigned ip_address_size(bool ipv6)
{
    return ipv6 ? 16 : 4;
}

static inline const uint8_t *frame_destination(const struct frame *frame)
{
    return frame->source + ip_address_size(frame->ipv6);
}

static inline const struct rte_ether_hdr *frame_ether(const struct frame *frame)
{
    return rte_pktmbuf_mtod(frame->mbuf, const struct rte_ether_hdr *);
}

static inline uint64_t frame_pseudo_header(const struct frame *frame)
{
    return checksum_pseudo_header(checksum_address(frame->source, frame->ipv6) +
                                      checksum_address(frame_destination(frame), frame->ipv6),
                                  frame->protocol, frame->size);
}

static __rte_always_inline enum kedge_counter frame_parse_ipv4(struct frame *frame, uint8_t *start,
                                                               unsigned room)
{
    const struct rte_ipv4_hdr *ip = (const struct rte_ipv4_hdr *)start;
    unsigned header = IPV4_SIZE;

    if (unlikely(room < IPV4_SIZE))
        return KEDGE_DROP_BAD_HEADER;
    uint64_t sum = (uint64_t)load32(start) + load32(start + 4) + load32(start + 8) +
                   load32(start + 12) + load32(start + 16);
    if (unlikely(ip->version_ihl != RTE_IPV4_VHL_DEF)) {
        header = rte_ipv4_hdr_len(ip);
        if (ip->version_ihl >> 4 != 4 || header < IPV4_SIZE || header > room)
            return KEDGE_DROP_BAD_HEADER;
        sum = rte_raw_cksum(start, header);
    }

    unsigned total = rte_be_to_cpu_16(ip->total_length);
    if (unlikely(total < header || total > room))
        return KEDGE_DROP_BAD_HEADER;
    if (unlikely(checksum_fold(sum) != 0xffff))
        return KEDGE_DROP_BAD_CHECKSUM;
    if (unlikely(ip->fragment_offset & RTE_BE16(RTE_IPV4_HDR_MF_FLAG | RTE_IPV4_HDR_OFFSET_MASK)))
        return KEDGE_DROP_FRAGMENT;

    frame->source = start + offsetof(struct rte_ipv4_hdr, src_addr);
    frame->data = start + header;
    frame->size = total - header;
    frame->protocol = ip->next_proto_id;
    frame->ipv6 = false;
    return unlikely(frame->protocol == FRAME_ARP) ? KEDGE_DROP_NOT_FOR_US : VERDICT_OK;
}

static __rte_always_inline enum kedge_counter frame_parse_ipv6(struct frame *frame, uint8_t *start,
                                                               unsigned room)
{
    const struct rte_ipv6_hdr *ip = (const struct rte_ipv6_hdr *)start;

    if (room < IPV6_SIZE || start[0] >> 4 != 6 ||
        rte_be_to_cpu_16(ip->payload_len) > room - IPV6_SIZE)
        return KEDGE_DROP_BAD_HEADER;
    if (ip->proto == IPPROTO_FRAGMENT)
        return KEDGE_DROP_FRAGMENT;

    frame->source = start + offsetof(struct rte_ipv6_hdr, src_addr);
    frame->data = start + IPV6_SIZE;
    frame->size = rte_be_to_cpu_16(ip->payload_len);
    frame->protocol = ip->proto;
    frame->ipv6 = true;
    return frame->protocol == FRAME_ARP ? KEDGE_DROP_NOT_FOR_US : VERDICT_OK;
}

/* Both bits of a checksum's status together mean that the device did not look. */
static inline bool frame_failed_offload(uint64_t flags)
{
    return (flags & RTE_MBUF_F_RX_IP_CKSUM_MASK) == RTE_MBUF_F_RX_IP_CKSUM_BAD ||
           (flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_BAD;
}

static __rte_always_inline enum kedge_counter frame_check_udp(const struct frame *frame)
{
    const struct rte_udp_hdr *udp = (const struct rte_udp_hdr *)frame->data;

    if (unlikely(frame->size < UDP_SIZE || rte_be_to_cpu_16(udp->dgram_len) != frame->size))
        return KEDGE_DROP_BAD_HEADER;
    if (frame->ipv6 && udp->dgram_cksum == 0)
        return KEDGE_DROP_BAD_CHECKSUM;
    /* Some devices call an absent checksum bad. */
    if (unlikely(frame->mbuf->ol_flags & (RTE_MBUF_F_RX_IP_CKSUM_BAD | RTE_MBUF_F_RX_L4_CKSUM_BAD)))
        return frame_failed_offload(frame->mbuf->ol_flags) && udp->dgram_cksum != 0
                   ? KEDGE_DROP_BAD_CHECKSUM
                   : VERDICT_OK;
    return VERDICT_OK;
}

/*
 * Fills in `frame` from its `mbuf`, for a device with the address `mac`. Only ARP and ICMPv6 may
 * come to a group address. UDP's length is checked here, its checksum is not.
 */
static __rte_always_inline enum kedge_counter frame_parse(struct frame *frame,
                                                          const struct rte_ether_addr *mac)
{
    const struct rte_mbuf *mbuf = frame->mbuf;
    uint8_t *ether = rte_pktmbuf_mtod(mbuf, uint8_t *);
    unsigned header = RTE_ETHER_HDR_LEN;
    enum kedge_counter verdict;

    if (unlikely(mbuf->data_len < RTE_ETHER_HDR_LEN + RTE_VLAN_HLEN))
        return KEDGE_DROP_BAD_HEADER;
    bool to_us = memcmp(ether, mac, RTE_ETHER_ADDR_LEN) == 0;
    if (unlikely(!to_us) && !(ether[0] & RTE_ETHER_GROUP_ADDR))
        return KEDGE_DROP_NOT_FOR_US;

    frame->vlan = 0;
    if (unlikely(mbuf->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED)) {
        frame->vlan = mbuf->vlan_tci & VLAN_ID_MASK;
    } else if (load16(ether + header - 2) == RTE_BE16(RTE_ETHER_TYPE_VLAN)) {
        frame->vlan = load16_be(ether + header) & VLAN_ID_MASK;
        header += RTE_VLAN_HLEN;
    }

    rte_be16_t type = load16(ether + header - 2);
    unsigned room = mbuf->data_len - header;
    if (likely(type == RTE_BE16(RTE_ETHER_TYPE_IPV4) && to_us)) {
        verdict = frame_parse_ipv4(frame, ether + header, room);
    } else if (type == RTE_BE16(RTE_ETHER_TYPE_IPV6)) {
        verdict = frame_parse_ipv6(frame, ether + header, room);
        if (!to_us && (verdict != VERDICT_OK || frame->protocol != IPPROTO_ICMPV6))
            return KEDGE_DROP_NOT_FOR_US;
    } else if (type == RTE_BE16(RTE_ETHER_TYPE_ARP)) {
        frame->source = NULL;
        frame->data = ether + header;
        frame->size = room;
        frame->protocol = FRAME_ARP;
        frame->ipv6 = false;
        return VERDICT_OK;
    } else {
        return KEDGE_DROP_NOT_FOR_US;
    }
    if (unlikely(verdict != VERDICT_OK || frame->protocol != IPPROTO_UDP))
        return verdict;
    return frame_check_udp(frame);
}
