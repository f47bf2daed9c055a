/* From sound, 20 ms at a time, to the payloads that one peer wants. */
#pragma once

#include "codec/amr.h"
#include "codec/g711.h"

#define ENCODER_MAX_PACKET_MS 100U
#define ENCODER_MAX_PAYLOAD (ENCODER_MAX_PACKET_MS * G711_RATE / 1000)

struct encoder {
    struct kedge_coding coding;
    unsigned packet_ticks;
    unsigned waiting_ticks; /* encoded, and not yet taken */
    uint8_t request;        /* the peer's CMR */
    uint8_t own_request;    /* ours */
    uint8_t mode;
    uint32_t frames;
    void *amr;
    union {
        struct amr_packet packet;
        uint8_t g711[ENCODER_MAX_PAYLOAD + G711_FRAME];
    };
};

/* `packet_ms` is rounded to what the codec can do. Returns 0 or -ENOMEM. */
int encoder_open(struct encoder *encoder, struct kedge_coding coding, unsigned packet_ms);

void encoder_close(struct encoder *encoder);

/* Encodes 20 ms, and spoils `samples`. Take every payload that is ready before the next call. */
void encoder_put(struct encoder *encoder, int16_t *samples);

/* Writes a payload of `packet_ticks` and returns its size, or returns 0 if none is ready. */
size_t encoder_take(struct encoder *encoder, uint8_t payload[ENCODER_MAX_PAYLOAD]);
