/*
 * Repacking a payload of one frame in place, for the steady path. The speech only moves by six
 * bits, so all of it goes through the widest vectors, which also yield the change of the checksum.
 */
#pragma once

#include "codec/amr.h"
#include "net/checksum.h"

#if defined(__AVX512BW__)
#define AMR_SINGLE_WIDTH 64U
#elif defined(__AVX2__)
#define AMR_SINGLE_WIDTH 32U
#else
#define AMR_SINGLE_WIDTH 16U
#endif
#define AMR_SINGLE_VECTORS (64 / AMR_SINGLE_WIDTH)

typedef uint8_t amr_bytes __attribute__((vector_size(AMR_SINGLE_WIDTH)));
typedef uint32_t amr_words __attribute__((vector_size(AMR_SINGLE_WIDTH)));

/*
 * The size that the payload will have; or 0 unless it is one valid frame with zeros for padding.
 * Like amr_single_repack(), this may read past the payload, by up to 65 bytes from its start.
 */
static __rte_always_inline unsigned amr_single_size(const uint8_t *payload, unsigned size,
                                                    bool wideband, bool to_octets)
{
    unsigned head = load16_be(payload);
    uint8_t header = (uint8_t)(to_octets ? head >> 4 : head);
    unsigned bits = amr_bits(wideband, amr_type(header));
    unsigned used = bits + (to_octets ? 10 : 16);

    if (header & AMR_FOLLOWED || size != (used + 7) / 8 ||
        payload[size - 1] & ((1U << -used % 8) - 1))
        return 0;
    return (bits + (to_octets ? 16 : 10) + 7) / 8;
}

static __rte_always_inline amr_bytes amr_single_load(const uint8_t *data, unsigned index)
{
    amr_bytes bytes;

    memcpy(&bytes, data + index * sizeof(bytes), sizeof(bytes));
    return bytes;
}

/* Vector `index` of the `size` bytes at `data`, and zeros past them. */
static __rte_always_inline amr_bytes amr_single_take(const uint8_t *data, unsigned size,
                                                     unsigned index)
{
    static const uint8_t mask[128] = {[0 ... 63] = 0xff};

    return amr_single_load(data, index) & amr_single_load(mask + 64 - size, index);
}

static __rte_always_inline amr_words amr_single_terms(amr_words words)
{
    return (words & 0xffff) + (words >> 16);
}

/* Returns the old words' sum less the new ones'. Writes 64 bytes. */
static __rte_always_inline uint32_t amr_single_repack(uint8_t *payload, unsigned size,
                                                      bool to_octets)
{
    const amr_words first = {RTE_BE32(0xffff0000)};
    unsigned head = load16_be(payload);
    amr_words out[AMR_SINGLE_VECTORS];
    amr_words change = {0};
    uint32_t sum = 0;

    head = to_octets ? (head & 0xf000) | (head >> 4 & 0xfc)
                     : (head & 0xf000) | (head & 0xfc) << 4 | (size > 2 ? payload[2] >> 2 : 0);
#pragma GCC unroll 4
    for (unsigned i = 0; i < AMR_SINGLE_VECTORS; i++) {
        /* Shifting whole words is cheaper, and the masks stop what crosses into another byte. */
        amr_words in = (amr_words)amr_single_take(payload, size, i);
        amr_words high = to_octets ? (amr_words)amr_single_take(payload - 1, size + 1, i) : in;
        amr_words low = to_octets ? in : (amr_words)amr_single_take(payload + 1, size - 1, i);

        out[i] = to_octets ? (high << 2 & 0xfcfcfcfc) | (low >> 6 & 0x03030303)
                           : (high << 6 & 0xc0c0c0c0) | (low >> 2 & 0x3f3f3f3f);
        if (i == 0)
            out[i] = (out[i] & ~first) | (first & htobe32(head << 16));
        change += amr_single_terms(in) + 2 * 0xffff - amr_single_terms(out[i]);
    }
    memcpy(payload, out, sizeof(out));
    for (unsigned i = 0; i < sizeof(change) / sizeof(sum); i++)
        sum += change[i];
    return sum;
}
