/* The RTP payload of AMR and AMR-WB (RFC 4867 4.3 and 4.4), with one channel. No I/O. */
#pragma once

#include <stddef.h>

#include "kedge/coding.h"

#define AMR_MAX_FRAMES 32U
#define AMR_MAX_FRAME_SIZE 60U
#define AMR_NO_REQUEST 15U
#define AMR_NO_DATA 15U
#define AMR_BAD_TYPE 0xffffU

/* In the header of a frame, around its type. */
#define AMR_FOLLOWED 0x80U
#define AMR_GOOD 0x04U

/* As the codec libraries take it (RFC 4867 5.3). The last byte of speech is filled with zeros. */
struct amr_frame {
    uint8_t header;
    uint8_t speech[AMR_MAX_FRAME_SIZE];
};

struct amr_packet {
    uint8_t request; /* the CMR */
    uint8_t count;
    struct amr_frame frames[AMR_MAX_FRAMES];
};

#define AMR_MAX_PAYLOAD (1 + AMR_MAX_FRAMES * sizeof(struct amr_frame))

static inline unsigned amr_type(uint8_t header)
{
    return header >> 3 & 15;
}

/* The bits in a frame of `type`, or AMR_BAD_TYPE if a packet that has one must be discarded. */
static inline unsigned amr_bits(bool wideband, unsigned type)
{
    enum {
        BAD = AMR_BAD_TYPE
    };
    static const uint16_t bits[2][16] = {
        {95, 103, 118, 134, 148, 159, 204, 244, 39, BAD, BAD, BAD, BAD, BAD, BAD, 0},
        {132, 177, 253, 285, 317, 365, 397, 461, 477, 40, BAD, BAD, BAD, BAD, 0, 0},
    };

    return bits[wideband][type];
}

/* Returns 0, or -EBADMSG for a bad frame type, too many frames, or a size that does not fit them.
 */
int amr_parse(struct kedge_coding coding, const uint8_t *payload, size_t size,
              struct amr_packet *packet);

/* Returns the size, which is at most one byte a frame above that in the other packing. */
size_t amr_write(struct kedge_coding coding, const struct amr_packet *packet, uint8_t *payload);

/* A bit for each mode in which the packet has speech. */
unsigned amr_modes_used(enum kedge_codec codec, const struct amr_packet *packet);

/* The highest of `modes` that is not above `limit`, or else the lowest. There must be one. */
unsigned amr_mode_below(unsigned modes, unsigned limit);

/* What to ask of `to`, when `from` asked for `request`, so that it sends a mode that both have. */
unsigned amr_steer(struct kedge_coding from, struct kedge_coding to, unsigned request);
