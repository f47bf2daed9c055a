/*
 * Writing headers. They go on backwards from the transport header, over the old ones, so the
 * payload never moves, whatever the families and tags on either side.
 */
#pragma once

#include "net/frame.h"

#define LINK_MTU RTE_ETHER_MTU
#define IP_CLASS_EF 0xb8U /* DSCP 46 */
#define IP_HOPS 64U

/* The way to one neighbour. */
struct link_header {
    struct rte_ether_addr to;
    struct rte_ether_addr from;
    rte_be16_t tag[2]; /* 802.1Q; on an untagged link, what follows is written over it */
    uint8_t size;
    uint8_t device;
};

struct ip_header {
    const uint8_t *from; /* neither may lie in the packet that is being written */
    const uint8_t *to;
    bool ipv6;
    uint8_t protocol;
    uint8_t hops;
};

static inline unsigned ip_header_size(bool ipv6)
{
    return ipv6 ? IPV6_SIZE : IPV4_SIZE;
}

static inline uint64_t ip_header_address_sum(const struct ip_header *header)
{
    return checksum_address(header->from, header->ipv6) +
           checksum_address(header->to, header->ipv6);
}

/* Puts the link header before `data`. On an untagged link it runs over the first two bytes. */
static __rte_always_inline void headers_put_link(uint8_t *data, const struct link_header *link,
                                                 rte_be16_t type)
{
    memcpy(data - link->size, link, offsetof(struct link_header, size));
    store16(data - 2, type);
}

/* Makes `mbuf` the frame that carries the `size` bytes at `data`. Call it before writing those. */
static __rte_always_inline void headers_write_link(struct rte_mbuf *mbuf, uint8_t *data,
                                                   unsigned size, const struct link_header *link,
                                                   rte_be16_t type)
{
    unsigned header = link->size;

    headers_put_link(data, link, type);
    mbuf->data_off = data - header - (uint8_t *)mbuf->buf_addr;
    mbuf->pkt_len = header + size;
    mbuf->data_len = header + size;
}

static __rte_always_inline void headers_write_ipv4(uint8_t *ip, unsigned size,
                                                   const struct ip_header *header)
{
    uint32_t from = load32(header->from);
    uint32_t to = load32(header->to);
    /* With "don't fragment" set, the identification may be zero (RFC 6864). */
    uint32_t first = htobe32(RTE_IPV4_VHL_DEF << 24 | IP_CLASS_EF << 16 | (IPV4_SIZE + size));
    uint32_t second = RTE_BE32(RTE_IPV4_HDR_DF_FLAG);
    uint16_t third = htobe16(header->hops << 8 | header->protocol);

    store32(ip, first);
    store32(ip + 4, second);
    store16(ip + 8, third);
    store16(ip + 10, ~checksum_fold((uint64_t)from + to + first + second + third));
    store32(ip + 12, from);
    store32(ip + 16, to);
}

static __rte_always_inline void headers_write_ipv6(uint8_t *ip, unsigned size,
                                                   const struct ip_header *header)
{
    store32_be(ip, 6U << 28 | IP_CLASS_EF << 20);
    store32_be(ip + 4, size << 16 | header->protocol << 8 | header->hops);
    memcpy(ip + 8, header->from, 16);
    memcpy(ip + 24, header->to, 16);
}

/* Makes `mbuf` the frame that carries the transport message of `size` bytes at `data`. */
static __rte_always_inline void headers_write(struct rte_mbuf *mbuf, uint8_t *data, unsigned size,
                                              const struct ip_header *header,
                                              const struct link_header *link)
{
    unsigned extra = ip_header_size(header->ipv6);

    headers_write_link(mbuf, data - extra, extra + size, link,
                       htobe16(header->ipv6 ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4));
    if (header->ipv6)
        headers_write_ipv6(data - extra, size, header);
    else
        headers_write_ipv4(data - extra, size, header);
}

/* After headers_write(): computes the UDP checksum in full, or asks the device to. */
static inline void headers_seal_udp(struct rte_mbuf *mbuf, struct rte_udp_hdr *udp,
                                    uint64_t address_sum, bool ipv6, bool offload)
{
    uint16_t size = rte_be_to_cpu_16(udp->dgram_len);
    uint64_t pseudo_header = checksum_pseudo_header(address_sum, IPPROTO_UDP, size);

    if (offload) {
        udp->dgram_cksum = checksum_fold(pseudo_header);
        mbuf->ol_flags |=
            RTE_MBUF_F_TX_UDP_CKSUM | (ipv6 ? RTE_MBUF_F_TX_IPV6 : RTE_MBUF_F_TX_IPV4);
        mbuf->l3_len = ip_header_size(ipv6);
        mbuf->l2_len = mbuf->data_len - size - ip_header_size(ipv6);
        return;
    }
    udp->dgram_cksum = 0;
    uint16_t checksum = checksum_of(udp, size, pseudo_header);
    udp->dgram_cksum = checksum ? checksum : 0xffff;
}
