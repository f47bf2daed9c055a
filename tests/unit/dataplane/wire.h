/* Frames as a peer writes and reads them. It shares no code with the fast path that it checks. */
#pragma once

#include <rte_ether.h>

#include "kedge/command.h"

#define WIRE_MAX 2000U
/* Offsets in an untagged IPv4 frame. */
#define WIRE_IP 14U
#define WIRE_UDP 34U
#define WIRE_RTP 42U

struct bytes {
    size_t size;
    uint8_t at[WIRE_MAX];
};

enum wire_checksum {
    WIRE_SUM_FULL,
    WIRE_SUM_NONE,
    WIRE_SUM_PARTIAL, /* the pseudo-header's alone, as a veth leaves it */
};

struct packet {
    unsigned device;
    struct rte_ether_addr to_mac;
    struct rte_ether_addr from_mac;
    uint16_t tag; /* 802.1Q; 0 for none */
    struct kedge_endpoint from;
    struct kedge_endpoint to;
    uint8_t protocol; /* 0 for ARP */
    uint8_t traffic_class;
    uint8_t hops;
    enum wire_checksum checksum;
    struct bytes data; /* UDP's payload, or the whole ICMP or ARP message */
};

struct kedge_ip wire_ip(const char *text);

/* Every address has a MAC of its own. */
struct rte_ether_addr wire_mac(const struct kedge_ip *ip);

uint32_t wire_get(const uint8_t *from, unsigned width);
void wire_put(uint8_t *to, unsigned width, uint32_t value);

struct bytes wire_encode(const struct packet *packet);

/* Makes the checksum of an untagged frame's IPv4 header right again. */
void wire_reseal(struct bytes *frame);

/* Fails the test unless every length and checksum is right. */
struct packet wire_decode(const uint8_t *frame, size_t size);

/* ARP or neighbour discovery, by the family: `from` asks for `to`, or tells it where it is. */
struct packet wire_neighbour(bool asks, const struct kedge_ip *from, const struct kedge_ip *to);

/* Whether `packet` asks for a neighbour, and for which. */
bool wire_asks_for(const struct packet *packet, struct kedge_ip *target);
