/* The general path: any datagram that arrives on a leg's ports. */
#pragma once

#include "worker.h"

enum kedge_counter relay_input(struct worker *worker, struct flow *flow, const struct frame *frame);
