/* Walks a table once in each period, a slice at a time, so that no packet waits for all of it. */
#pragma once

#include <stdint.h>

struct sweep {
    uint64_t time;
    uint64_t credit; /* entries owed, times the period */
    uint32_t cursor;
};

/* How many of `size` entries are due since the last call. */
static inline uint32_t sweep_quota(struct sweep *sweep, uint32_t size, uint64_t period,
                                   uint64_t now)
{
    uint64_t elapsed = now - sweep->time;

    sweep->time = now;
    sweep->credit += (elapsed < period ? elapsed : period) * size;
    uint32_t quota = (uint32_t)(sweep->credit / period);
    sweep->credit %= period;
    return quota;
}

static inline uint32_t sweep_next(struct sweep *sweep, uint32_t size)
{
    if (sweep->cursor >= size)
        sweep->cursor = 0;
    return sweep->cursor++;
}
