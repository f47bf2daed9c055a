#include "codec/decoder.h"

#include <string.h>

#include <opencore-amrnb/interf_dec.h>
#include <opencore-amrwb/dec_if.h>

#define FRAMES_PER_SECOND 50U

void decoder_close(struct decoder *decoder)
{
    if (decoder->amr && decoder->codec == KEDGE_CODEC_AMR_WB)
        D_IF_exit(decoder->amr);
    else if (decoder->amr)
        Decoder_Interface_exit(decoder->amr);
    if (decoder->resampler)
        speex_resampler_destroy(decoder->resampler);
    *decoder = (struct decoder){.rate = decoder->rate};
}

/* With no memory it stays closed, and the next frame tries again. */
static void decoder_open(struct decoder *decoder, enum kedge_codec codec)
{
    unsigned rate = kedge_codec_rate(codec);

    decoder_close(decoder);
    decoder->codec = codec;
    if (kedge_codec_is_g711(codec))
        plc_init(&decoder->concealer);
    else
        decoder->amr = codec == KEDGE_CODEC_AMR_WB ? D_IF_init() : Decoder_Interface_init();
    if (rate != decoder->rate)
        decoder->resampler =
            speex_resampler_init(1, rate, decoder->rate, SPEEX_RESAMPLER_QUALITY_VOIP, NULL);
    if ((kedge_codec_is_amr(codec) && !decoder->amr) ||
        (rate != decoder->rate && !decoder->resampler))
        decoder_close(decoder);
}

/* The AMR decoders take NO_DATA for a pause after a SID, and for a loss otherwise. */
static void decode_amr(struct decoder *decoder, const struct jitter_frame *frame, int16_t *samples)
{
    static const struct amr_frame no_data = {.header = AMR_NO_DATA << 3 | AMR_GOOD};
    const struct amr_frame *amr = frame ? &frame->amr : &no_data;

    if (frame)
        decoder->is_pausing = !(kedge_codec_modes(decoder->codec) >> amr_type(amr->header) & 1);
    if (decoder->codec == KEDGE_CODEC_AMR_WB)
        D_IF_decode(decoder->amr, (const uint8_t *)amr, samples, 0);
    else
        Decoder_Interface_Decode(decoder->amr, (const uint8_t *)amr, samples, 0);
}

/* spandsp 0.0.6 would do this itself, but with a memcpy() between places that overlap. */
static void straighten_history(plc_state_t *concealer)
{
    size_t oldest = (size_t)concealer->buf_ptr;
    int16_t ring[PLC_HISTORY_LEN];

    memcpy(ring, concealer->history, sizeof(ring));
    for (size_t i = 0; i < PLC_HISTORY_LEN; i++)
        concealer->history[i] = ring[(oldest + i) % PLC_HISTORY_LEN];
    concealer->buf_ptr = 0;
}

static void decode_g711(struct decoder *decoder, const struct jitter_frame *frame, int16_t *samples)
{
    if (!frame) {
        straighten_history(&decoder->concealer);
        plc_fillin(&decoder->concealer, samples, G711_FRAME);
        return;
    }
    g711_expand(decoder->codec, frame->g711, G711_FRAME, samples);
    plc_rx(&decoder->concealer, samples, G711_FRAME);
}

bool decoder_run(struct decoder *decoder, const struct jitter_frame *frame, int16_t *samples)
{
    uint32_t count = decoder->rate / FRAMES_PER_SECOND;
    int16_t own[DECODER_MAX_SAMPLES];

    if (frame && frame->codec != decoder->codec)
        decoder_open(decoder, frame->codec);
    if (decoder->codec == KEDGE_CODEC_OPAQUE) {
        memset(samples, 0, count * sizeof(*samples));
        return false;
    }

    if (kedge_codec_is_amr(decoder->codec))
        decode_amr(decoder, frame, decoder->resampler ? own : samples);
    else
        decode_g711(decoder, frame, decoder->resampler ? own : samples);
    if (decoder->resampler) {
        uint32_t own_count = kedge_codec_rate(decoder->codec) / FRAMES_PER_SECOND;

        speex_resampler_process_int(decoder->resampler, 0, own, &own_count, samples, &count);
    }
    return !frame && !decoder->is_pausing;
}
