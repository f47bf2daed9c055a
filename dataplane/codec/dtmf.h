/* Telephone events (RFC 4733), and the tones that they stand for. No I/O, and no clock. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define DTMF_EVENT_SIZE 4U
#define DTMF_DIGITS 16U /* the events from here on have no pair of tones */
#define DTMF_QUEUE 4U

struct dtmf_event {
    uint8_t code;
    uint8_t volume; /* in dB below 0 dBm0 */
    bool has_ended;
    uint32_t duration; /* so far */
};

/* Reads a payload, and takes its duration from one clock to another. Returns 0 or -EBADMSG. */
int dtmf_parse(const uint8_t *payload, size_t size, uint32_t from_rate, uint32_t to_rate,
               struct dtmf_event *event);

/* A duration beyond 16 bits is that of a later segment (2.5.1.3). Returns where that begins. */
uint32_t dtmf_write(const struct dtmf_event *event, uint8_t payload[DTMF_EVENT_SIZE]);

/* Samples `offset` and on of a digit's tone, at 8 kHz. */
void dtmf_sound(const struct dtmf_event *digit, uint32_t offset, int16_t *samples, size_t count);

/* Plays digits one after another, with a pause between them, however they arrive. Starts as {0}. */
struct dtmf_player {
    struct dtmf_event queue[DTMF_QUEUE];
    unsigned count;
    uint32_t played; /* samples of the first */
    uint32_t pause;  /* samples that must pass before it */
    bool is_open;    /* the last is the one that updates are about */
};

/* Takes a new digit or an update of the last, with its duration at 8 kHz. */
void dtmf_player_put(struct dtmf_player *player, const struct dtmf_event *event, bool is_new);

/* Overwrites the samples if a digit or its pause is due. */
void dtmf_player_play(struct dtmf_player *player, int16_t *samples, size_t count);
