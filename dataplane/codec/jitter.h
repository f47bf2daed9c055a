/*
 * A small jitter buffer of 20 ms frames, still encoded. No I/O, and no clock: it moves on by one
 * frame each time that one is taken.
 *
 * It grows when the newest packet comes too late, and shrinks when for a second none came close to
 * that. A new source is queued behind what is left of the old one.
 */
#pragma once

#include "codec/amr.h"
#include "codec/g711.h"

#define JITTER_SLOTS 32U
#define JITTER_WHOLE 0xffffU

struct jitter_frame {
    uint16_t filled; /* a bit for each sixteenth that has come */
    uint8_t codec;   /* enum kedge_codec */
    union {
        struct amr_frame amr;
        uint8_t g711[G711_FRAME];
    };
};

/* Where a packet stands in its sender's stream. */
struct jitter_stamp {
    uint32_t source; /* names one unbroken stream; never 0 */
    uint32_t timestamp;
    enum kedge_codec codec;
    bool is_late; /* it was overtaken */
};

/* Starts as {0}. */
struct jitter {
    uint32_t next;   /* counts the frames that were taken */
    uint32_t length; /* from there to the last one that has come */
    uint32_t source;
    uint32_t timestamp; /* of the next frame, on the source's clock */
    uint8_t codec;
    uint8_t least_lead; /* of this second's packets, plus one; 0 if there were none */
    struct jitter_frame frames[JITTER_SLOTS];
};

/* These return false if the packet came too late to be played. */
bool jitter_put_amr(struct jitter *jitter, const struct jitter_stamp *stamp,
                    const struct amr_packet *packet);
bool jitter_put_g711(struct jitter *jitter, const struct jitter_stamp *stamp, const uint8_t *bytes,
                     size_t size);

/* The next frame, which lasts until the next call; or NULL if it has not come, or not all of it. */
const struct jitter_frame *jitter_take(struct jitter *jitter);
