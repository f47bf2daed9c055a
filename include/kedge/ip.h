/* An IP address of either family, as both planes hold it. */
#pragma once

#include <arpa/inet.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define KEDGE_IP_TEXT_SIZE INET6_ADDRSTRLEN

/* Unused bytes are zero, so two addresses are equal when their bytes are. */
struct kedge_ip {
    uint32_t family;   /* AF_INET, AF_INET6, or AF_UNSPEC for no address */
    uint8_t bytes[16]; /* network order; IPv4 fills the first four */
};

static inline bool kedge_ip_equal(const struct kedge_ip *a, const struct kedge_ip *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

/* The width of the address in bits, which is also its longest prefix. */
static inline unsigned kedge_ip_bits(const struct kedge_ip *ip)
{
    return ip->family == AF_INET6 ? 128 : 32;
}

/* True for 0.0.0.0, for :: and for no address at all. */
static inline bool kedge_ip_is_unspecified(const struct kedge_ip *ip)
{
    static const uint8_t zero[sizeof(ip->bytes)];

    return memcmp(ip->bytes, zero, sizeof(zero)) == 0;
}

static inline bool kedge_ip_in_subnet(const struct kedge_ip *ip, const struct kedge_ip *subnet,
                                      unsigned prefix)
{
    unsigned whole = prefix / 8;
    unsigned rest = prefix % 8;

    if (ip->family != subnet->family || memcmp(ip->bytes, subnet->bytes, whole) != 0)
        return false;
    return rest == 0 || (ip->bytes[whole] ^ subnet->bytes[whole]) >> (8 - rest) == 0;
}

/* Returns `text`. */
static inline const char *kedge_ip_format(const struct kedge_ip *ip, char text[KEDGE_IP_TEXT_SIZE])
{
    if (!inet_ntop((int)ip->family, ip->bytes, text, KEDGE_IP_TEXT_SIZE))
        memcpy(text, "none", sizeof("none"));
    return text;
}
