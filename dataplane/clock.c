#include "clock.h"

#include <time.h>

#define NTP_SECONDS_BEFORE_1970 2208988800ULL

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
