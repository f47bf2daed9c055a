/* A leaky bucket of packets. No I/O, and no clock. */
#pragma once

#include <stdbool.h>

#include "clock.h"

/* All zeros is empty. */
struct meter {
    uint64_t level; /* packets, times CLOCK_HZ */
    uint32_t time;
};

struct meter_limit {
    uint32_t rate; /* packets in a second; 0 for no limit */
    uint32_t burst;
};

/* Counts packets that have gone by since the last call. */
static inline void meter_charge(struct meter *meter, struct meter_limit limit, uint32_t packets,
                                uint32_t now)
{
    uint64_t full = (uint64_t)limit.burst << CLOCK_SHIFT;
    uint64_t level = meter->level + ((uint64_t)packets << CLOCK_SHIFT);
    uint64_t leaked = (uint64_t)(now - meter->time) * limit.rate;

    level = level > leaked ? level - leaked : 0;
    meter->level = level < full ? level : full;
    meter->time = now;
}

/* Counts one packet, if there is room for it. */
static inline bool meter_admit(struct meter *meter, struct meter_limit limit, uint32_t now)
{
    meter_charge(meter, limit, 0, now);
    if (meter->level + CLOCK_HZ > (uint64_t)limit.burst << CLOCK_SHIFT)
        return limit.rate == 0;
    meter->level += CLOCK_HZ;
    return true;
}

static inline bool meter_is_half_full(const struct meter *meter, struct meter_limit limit)
{
    return meter->level > (uint64_t)limit.burst << (CLOCK_SHIFT - 1);
}
