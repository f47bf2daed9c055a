/* From frames of any codec, and the gaps between them, to unbroken sound at one rate. */
#pragma once

#include <speex/speex_resampler.h>

#include "codec/jitter.h"

#include <spandsp/plc.h>

#define DECODER_MAX_SAMPLES 320U

/* Starts as zeros, but for `rate`. */
struct decoder {
    unsigned rate;          /* of the sound that it gives */
    enum kedge_codec codec; /* of the last frame; opaque before the first */
    void *amr;
    SpeexResamplerState *resampler;
    plc_state_t concealer;
    bool is_pausing; /* the last frame was a SID, so a gap is no loss */
};

/*
 * Gives the next 20 ms. For a NULL frame it makes them up: comfort noise in a pause, and else a
 * fading echo of the last frame, for which it returns true.
 */
bool decoder_run(struct decoder *decoder, const struct jitter_frame *frame, int16_t *samples);

void decoder_close(struct decoder *decoder);
