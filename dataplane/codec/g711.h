/* G.711 by spandsp, whose headers must come in this order. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include <spandsp/telephony.h>

#include <spandsp/bit_operations.h>
#include <spandsp/g711.h>

#include "kedge/coding.h"

#define G711_RATE 8000U
#define G711_FRAME 160U /* samples, and bytes, in 20 ms */

static inline void g711_compress(enum kedge_codec law, const int16_t *samples, size_t count,
                                 uint8_t *bytes)
{
    for (size_t i = 0; i < count; i++)
        bytes[i] =
            law == KEDGE_CODEC_PCMA ? linear_to_alaw(samples[i]) : linear_to_ulaw(samples[i]);
}

static inline void g711_expand(enum kedge_codec law, const uint8_t *bytes, size_t count,
                               int16_t *samples)
{
    for (size_t i = 0; i < count; i++)
        samples[i] = law == KEDGE_CODEC_PCMA ? alaw_to_linear(bytes[i]) : ulaw_to_linear(bytes[i]);
}

/* From the other law to `law`, by the tables of G.711 itself. */
static inline void g711_change_law(enum kedge_codec law, uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        bytes[i] = law == KEDGE_CODEC_PCMA ? ulaw_to_alaw(bytes[i]) : alaw_to_ulaw(bytes[i]);
}
