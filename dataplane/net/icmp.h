/* ICMP and ICMPv6: answers ping, and passes neighbour discovery on. */
#pragma once

#include "net/link.h"

enum kedge_counter icmp_input(struct worker *worker, const struct frame *frame, unsigned network);

/* Fills in the checksum of the message at `data`, puts the headers on, and sends it. */
void icmp_send(struct worker *worker, struct rte_mbuf *mbuf, uint8_t *data, unsigned size,
               const struct ip_header *header, const struct link_header *link);
