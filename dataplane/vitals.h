/* What a worker's loop tells the supervisor of its health. */
#pragma once

#include "worker.h"

/* Beats its pulse, and returns when that is next due. */
uint64_t vitals_report(const struct worker *worker);
