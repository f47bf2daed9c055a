/* The phones and PSAPs of calls that are set up already: what they send, and what they receive. */
#pragma once

#include <stdio.h>

#include <rte_ether.h>
#include <rte_ip.h>
#include <rte_udp.h>

#include "wire.h"

/* An AMR-WB 23.85 frame, whose speech bits name the packet. */
struct speech {
    struct rte_ether_hdr ether;
    struct rte_ipv4_hdr ip;
    struct rte_udp_hdr udp;
    uint8_t first;
    uint8_t type;
    rte_be16_t seq;
    rte_be32_t timestamp;
    rte_be32_t ssrc;
    uint8_t table_of_contents[2];
    uint32_t sender;
    uint32_t number;
    uint64_t sent_ns;
    uint8_t rest[44];
} __rte_packed __rte_aligned(2);

/* Peers 2n and 2n + 1 are the two ends of a call. */
struct peer {
    rte_be32_t ip;
    rte_be32_t relay_ip;
    rte_be16_t port;
    rte_be16_t relay_port;
    uint32_t sent;
    uint32_t arrived; /* one more than the number of its last packet that did */
    uint16_t seq_offset;
};

struct peers {
    struct rte_ether_addr relay_mac;
    struct peer *all;
    uint32_t *order; /* a shuffle */
    uint32_t count;
    uint32_t position;
};

enum reception {
    RECEPTION_OTHER, /* ARP, RTCP, or another payload type */
    RECEPTION_SOUND,
    RECEPTION_FAULT, /* misdirected, damaged, misnumbered, repeated or out of order */
};

/* Reads "IP PORT RELAY_IP RELAY_PORT" for each peer. Returns 0, -EINVAL or -ENOMEM. */
int peers_read(struct peers *peers, FILE *file);

/* The next packet of the peer whose turn it is. */
void peers_speak(struct peers *peers, struct speech *packet, uint64_t now_ns);

enum reception peers_hear(struct peers *peers, const struct arrival *arrival);
