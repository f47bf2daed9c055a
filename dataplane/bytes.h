/* Loads and stores at any alignment. The _be forms convert from and to network order. */
#pragma once

#include <endian.h>
#include <stdint.h>
#include <string.h>

#define BYTES_ACCESSORS(bits)                                           \
    static inline uint##bits##_t load##bits(const void *from)           \
    {                                                                   \
        uint##bits##_t value;                                           \
        memcpy(&value, from, sizeof(value));                            \
        return value;                                                   \
    }                                                                   \
    static inline void store##bits(void *to, uint##bits##_t value)      \
    {                                                                   \
        memcpy(to, &value, sizeof(value));                              \
    }                                                                   \
    static inline uint##bits##_t load##bits##_be(const void *from)      \
    {                                                                   \
        return be##bits##toh(load##bits(from));                         \
    }                                                                   \
    static inline void store##bits##_be(void *to, uint##bits##_t value) \
    {                                                                   \
        store##bits(to, htobe##bits(value));                            \
    }

BYTES_ACCESSORS(16)
BYTES_ACCESSORS(32)
BYTES_ACCESSORS(64)

#undef BYTES_ACCESSORS
