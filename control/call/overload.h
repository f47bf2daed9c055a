/* Telling when new calls must be turned away, so that those in hand are served in time. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts as zeros. */
struct overload {
    long sleeps;       /* how often the process had slept, when it was last asked */
    uint64_t awake_us; /* since when it has not */
};

/* Whether the event loop is behind with its work. Ask it for each new call. */
bool overload_is_behind(struct overload *overload);
