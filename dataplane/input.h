/* The way of a received burst: parse all, look all up at once, then relay each. */
#pragma once

#include "worker.h"

/* Takes up to BURST_SIZE frames that arrived on `device`. */
void input_burst(struct worker *worker, unsigned device, struct rte_mbuf **mbufs, unsigned count);
