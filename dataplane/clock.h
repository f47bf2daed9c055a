/*
 * Time on the fast path, in 1/65536 s since the NTP epoch. RTCP counts in the same unit, and the
 * low 32 bits, which is all that hot state keeps, span 18 hours.
 */
#pragma once

#include <stdint.h>

#define CLOCK_SHIFT 16
#define CLOCK_HZ (1U << CLOCK_SHIFT)
#define CLOCK_MS(ms) (((uint64_t)(ms) << CLOCK_SHIFT) / 1000)

/* A time less this means the same in every process of one boot, whatever the wall clock did. */
uint32_t clock_epoch(void);

/* Reads the wall clock once. From then on, time only runs forward. */
void clock_init(void);

uint64_t clock_now(void);

/* All zero at first. */
struct clock_cache {
    uint64_t cycles;
    uint64_t time;
};

/* clock_now(), but read only if a unit of time may have passed: a burst can take far less. */
uint64_t clock_cached(struct clock_cache *cache);

/* How often a clock of `rate` Hz ticks in `elapsed`, to the nearest tick. */
static inline uint64_t clock_ticks(uint32_t elapsed, uint32_t rate)
{
    return ((uint64_t)elapsed * rate + CLOCK_HZ / 2) >> CLOCK_SHIFT;
}

/* Saturates after 71 minutes. */
static inline uint32_t clock_microseconds(uint32_t elapsed)
{
    uint64_t microseconds = clock_ticks(elapsed, 1000000);

    return microseconds > UINT32_MAX ? UINT32_MAX : (uint32_t)microseconds;
}

/* The full time of a past moment of which only the low 32 bits were kept. */
static inline uint64_t clock_widen(uint32_t past, uint64_t now)
{
    return now - ((uint32_t)now - past);
}
