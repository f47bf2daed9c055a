/* Being a host on the link: ARP, neighbour discovery and ping for the media addresses. */
#pragma once

#include "kedge/settings.h"

#include "net/headers.h"

struct worker;

/* The index of our address `bytes` on the network that `frame` came from, or -ENOENT. */
int link_find_address(const struct kedge_settings *settings, const struct frame *frame,
                      const uint8_t *bytes);

/* The index of the network that `frame` came from, or -ENOENT. */
int link_find_network(const struct kedge_settings *settings, const struct frame *frame);

/* The header for a frame to `to` on `network`. */
struct link_header link_header_to(const struct worker *worker, unsigned network,
                                  const struct rte_ether_addr *to);

/* Takes any frame that is not UDP. */
enum kedge_counter link_input(struct worker *worker, const struct frame *frame);

/* Asks who has `target`, from our address with the index `address`. */
void link_solicit(struct worker *worker, unsigned address, const struct kedge_ip *target);

/* Tells the link that our address with the index `address` is here. */
void link_announce(struct worker *worker, unsigned address);
