#include "codec/encoder.h"

#include <errno.h>
#include <string.h>

#include <opencore-amrnb/interf_enc.h>
#include <vo-amrwbenc/enc_if.h>

#define FRAME_MS 20U
#define G711_STEP_MS 10U
/* Unasked, AMR-WB goes no higher than 12.65 kbit/s, which every bearer for it can carry. */
#define USUAL_WIDEBAND_MODE 2U

int encoder_open(struct encoder *encoder, struct kedge_coding coding, unsigned packet_ms)
{
    unsigned step = kedge_codec_is_amr(coding.codec) ? FRAME_MS : G711_STEP_MS;

    packet_ms = packet_ms > ENCODER_MAX_PACKET_MS ? ENCODER_MAX_PACKET_MS : packet_ms / step * step;
    *encoder = (struct encoder){
        .coding = coding,
        .packet_ticks = (packet_ms ? packet_ms : FRAME_MS) * kedge_codec_rate(coding.codec) / 1000,
        .request = AMR_NO_REQUEST,
        .own_request = AMR_NO_REQUEST,
    };
    if (!kedge_codec_is_amr(coding.codec))
        return 0;

    /* No DTX: to a PSAP, what is heard behind the voice matters too. */
    encoder->amr = coding.codec == KEDGE_CODEC_AMR_WB ? E_IF_init() : Encoder_Interface_init(0);
    return encoder->amr ? 0 : -ENOMEM;
}

void encoder_close(struct encoder *encoder)
{
    if (encoder->amr && encoder->coding.codec == KEDGE_CODEC_AMR_WB)
        E_IF_exit(encoder->amr);
    else if (encoder->amr)
        Encoder_Interface_exit(encoder->amr);
    encoder->amr = NULL;
}

/*
 * Moves to a neighbouring mode, and only at every second frame. That satisfies any
 * mode-change-period and mode-change-neighbor (RFC 4867 8.1).
 */
static void choose_mode(struct encoder *encoder)
{
    unsigned modes = encoder->coding.modes;
    bool is_usual =
        encoder->request == AMR_NO_REQUEST && encoder->coding.codec == KEDGE_CODEC_AMR_WB;
    unsigned wanted = amr_mode_below(modes, is_usual ? USUAL_WIDEBAND_MODE : encoder->request);

    if (encoder->frames == 0)
        encoder->mode = (uint8_t)wanted;
    else if (encoder->frames % 2 == 0 && wanted < encoder->mode)
        encoder->mode = (uint8_t)amr_mode_below(modes, encoder->mode - 1U);
    else if (encoder->frames % 2 == 0 && wanted > encoder->mode)
        encoder->mode += 1 + __builtin_ctz(modes >> (encoder->mode + 1));
    encoder->frames++;
}

static void put_amr(struct encoder *encoder, int16_t *samples)
{
    bool is_wideband = encoder->coding.codec == KEDGE_CODEC_AMR_WB;
    struct amr_frame *frame = &encoder->packet.frames[encoder->packet.count++];

    choose_mode(encoder);
    if (is_wideband)
        E_IF_encode(encoder->amr, encoder->mode, samples, (uint8_t *)frame, 0);
    else
        Encoder_Interface_Encode(encoder->amr, encoder->mode, samples, (uint8_t *)frame, 0);
    frame->header = (uint8_t)(amr_type(frame->header) << 3 | AMR_GOOD);
}

void encoder_put(struct encoder *encoder, int16_t *samples)
{
    if (encoder->amr)
        put_amr(encoder, samples);
    else
        g711_compress(encoder->coding.codec, samples, G711_FRAME,
                      encoder->g711 + encoder->waiting_ticks);
    encoder->waiting_ticks += FRAME_MS * kedge_codec_rate(encoder->coding.codec) / 1000;
}

size_t encoder_take(struct encoder *encoder, uint8_t payload[ENCODER_MAX_PAYLOAD])
{
    size_t size = encoder->packet_ticks;

    if (encoder->waiting_ticks < encoder->packet_ticks)
        return 0;
    encoder->waiting_ticks -= encoder->packet_ticks;
    if (encoder->amr) {
        encoder->packet.request = encoder->own_request;
        size = amr_write(encoder->coding, &encoder->packet, payload);
        encoder->packet.count = 0;
    } else {
        memcpy(payload, encoder->g711, size);
        memmove(encoder->g711, encoder->g711 + size, encoder->waiting_ticks);
    }
    return size;
}
