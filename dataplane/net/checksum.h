/*
 * The Internet checksum (RFC 1071). A sum is kept in 64 bits, and takes 16- and 32-bit words in
 * the byte order in which they lie in the packet.
 */
#pragma once

#include <stdbool.h>

#include <rte_ip.h>

#include "bytes.h"

/* Zero in ones' complement, and large enough that a few words can be subtracted from it. */
#define CHECKSUM_BIAS (UINT64_C(0xffff) << 32)

/* Zero only if `sum` is. Adding a word to its own rotation leaves the carry in the upper half. */
static inline uint16_t checksum_fold(uint64_t sum)
{
    uint32_t half = (sum + (sum << 32 | sum >> 32)) >> 32;

    return (half + (half << 16 | half >> 16)) >> 16;
}

static inline uint64_t checksum_address(const uint8_t *address, bool ipv6)
{
    uint64_t sum = load32(address);

    return ipv6 ? sum + load32(address + 4) + load32(address + 8) + load32(address + 12) : sum;
}

/* `addresses` is the sum of both. The result is the same for either family. */
static inline uint64_t checksum_pseudo_header(uint64_t addresses, uint8_t protocol, uint16_t length)
{
    return addresses + rte_cpu_to_be_16(protocol) + rte_cpu_to_be_16(length);
}

/* What belongs in the checksum field of `data`, which holds zero. Zero if it is right already. */
static inline uint16_t checksum_of(const void *data, size_t size, uint64_t pseudo_header)
{
    return ~checksum_fold(pseudo_header + rte_raw_cksum(data, size));
}

/*
 * Whether a UDP checksum says nothing about the payload. The sender may have left it out, or have
 * left the pseudo-header's sum for an offload that a veth never performs.
 */
static inline bool checksum_is_blank(uint16_t checksum, uint64_t pseudo_header)
{
    return checksum == 0 || checksum == checksum_fold(pseudo_header);
}
