/* FNV-1a, for short keys from trusted peers. The store keeps such hashes, so they cannot change. */
#pragma once

#include "util/span.h"

static inline uint32_t hash_mix(uint32_t hash, uint32_t value)
{
    return (hash ^ value) * 16777619U;
}

static inline uint32_t hash_masked(struct span span, uint8_t set_bits)
{
    uint32_t hash = 2166136261U;

    for (size_t i = 0; i < span.size; i++)
        hash = hash_mix(hash, (uint8_t)span.at[i] | set_bits);
    return hash;
}

static inline uint32_t hash_bytes(struct span span)
{
    return hash_masked(span, 0);
}

static inline uint32_t hash_ignoring_case(struct span span)
{
    return hash_masked(span, 0x20);
}
