/* Neighbour solicitations and advertisements (RFC 4861). */
#pragma once

#include "net/link.h"

/* Takes either message, once its checksum has been verified. */
enum kedge_counter ndp_input(struct worker *worker, const struct frame *frame, unsigned network);

void ndp_solicit(struct worker *worker, const struct kedge_address *own,
                 const struct kedge_ip *target);

void ndp_announce(struct worker *worker, const struct kedge_address *own);
