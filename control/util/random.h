/* Unpredictable numbers, without a system call for each. */
#pragma once

#include <stdint.h>

uint32_t random_u32(void);

/* Uniform enough for timers and tags. `limit` is above 0. */
static inline uint32_t random_below(uint32_t limit)
{
    return (uint32_t)((uint64_t)random_u32() * limit >> 32);
}
