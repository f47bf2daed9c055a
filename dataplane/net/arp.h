/* ARP (RFC 826). */
#pragma once

#include "net/link.h"

enum kedge_counter arp_input(struct worker *worker, const struct frame *frame, unsigned network);

void arp_request(struct worker *worker, const struct kedge_address *own,
                 const struct kedge_ip *target);
