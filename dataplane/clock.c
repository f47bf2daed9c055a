#include "clock.h"

#include <time.h>

#include <rte_cycles.h>

#define NTP_SECONDS_BEFORE_1970 2208988800ULL
/* Less than one unit of time, at 1 GHz or more. */
#define FRESH_CYCLES 15000U

static uint64_t epoch;

static uint64_t read_clock(clockid_t id)
{
    struct timespec time;

    clock_gettime(id, &time);
    return ((uint64_t)time.tv_sec << CLOCK_SHIFT) +
           ((uint64_t)time.tv_nsec << CLOCK_SHIFT) / 1000000000;
}

uint32_t clock_epoch(void)
{
    return (uint32_t)epoch;
}

void clock_init(void)
{
    epoch = (NTP_SECONDS_BEFORE_1970 << CLOCK_SHIFT) + read_clock(CLOCK_REALTIME) -
            read_clock(CLOCK_MONOTONIC);
}

/* Not the TSC: EAL rounds its frequency to 10 MHz, which would put a splice after hold askew. */
uint64_t clock_now(void)
{
    return epoch + read_clock(CLOCK_MONOTONIC);
}

uint64_t clock_cached(struct clock_cache *cache)
{
    uint64_t cycles = rte_rdtsc();

    if (cycles - cache->cycles >= FRESH_CYCLES)
        *cache = (struct clock_cache){cycles, clock_now()};
    return cache->time;
}
