/*
 * Repacking a payload of one frame in place, for the steady path. The speech only moves by six
 * bits, so all of it goes through four vectors, which also yield the change of the checksum.
 */
#pragma once

#include "codec/amr.h"
#include "net/checksum.h"

#define AMR_SINGLE_VECTORS 4U

typedef uint8_t amr_bytes __attribute__((vector_size(16)));
typedef uint32_t amr_words __attribute__((vector_size(16)));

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

/* Vector `index` of the `size` bytes at `data`, and zeros past them. */
static __rte_always_inline amr_bytes amr_single_load(const uint8_t *data, unsigned size,
                                                     unsigned index)
{
    typedef int8_t places __attribute__((vector_size(16)));
    const places first = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    amr_bytes bytes;

    memcpy(&bytes, data + index * sizeof(bytes), sizeof(bytes));
    return bytes & (amr_bytes)(first + (int8_t)(index * sizeof(bytes)) < (int8_t)size);
}

static __rte_always_inline amr_words amr_single_terms(amr_bytes bytes)
{
    return ((amr_words)bytes & 0xffff) + ((amr_words)bytes >> 16);
}

/* Returns the old words' sum less the new ones'. Writes 64 bytes. */
static __rte_always_inline uint64_t amr_single_repack(uint8_t *payload, unsigned size,
                                                      bool to_octets)
{
    typedef uint16_t pairs __attribute__((vector_size(16)));
    unsigned head = load16_be(payload);
    amr_bytes out[AMR_SINGLE_VECTORS];
    amr_words change = {0};

    head = to_octets ? (head & 0xf000) | (head >> 4 & 0xfc)
                     : (head & 0xf000) | (head & 0xfc) << 4 | (size > 2 ? payload[2] >> 2 : 0);
#pragma GCC unroll 4
    for (unsigned i = 0; i < AMR_SINGLE_VECTORS; i++) {
        amr_bytes in = amr_single_load(payload, size, i);
        pairs moved = (pairs)(to_octets ? amr_single_load(payload - 1, size + 1, i) << 2 | in >> 6
                                        : in << 6 | amr_single_load(payload + 1, size - 1, i) >> 2);

        if (i == 0)
            moved[0] = htobe16((uint16_t)head);
        out[i] = (amr_bytes)moved;
        change += amr_single_terms(in) + 2 * 0xffff - amr_single_terms(out[i]);
    }
    memcpy(payload, out, sizeof(out));
    return change[0] + change[1] + change[2] + change[3];
}
