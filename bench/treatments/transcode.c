#include <rte_cycles.h>

#include <opencore-amrwb/dec_if.h>
#include <vo-amrwbenc/enc_if.h>

#include "codec/decoder.h"
#include "codec/encoder.h"
#include "measure.h"
#include "talk.h"
#include "trials.h"

#define CALLS 50U
#define MAX_FRAMES 500U
#define PASSES 25U
#define WARM_PASSES 5U
#define MODE 2U /* 12.65 kbit/s */

static const struct kedge_coding wideband = {KEDGE_CODEC_AMR_WB, 0, 0x1ff};
static const struct kedge_coding alaw = {.codec = KEDGE_CODEC_PCMA};

/* 20 ms of the speech, in each form that is needed. */
static struct speech {
    int16_t narrow[G711_FRAME];
    int16_t wide[DECODER_MAX_SAMPLES];
    struct amr_frame amr;
    struct payload payloads[2];
} speech[MAX_FRAMES];
static unsigned frame_count;

static struct bed bed;

static bool read_speech(const char *path)
{
    struct decoder resampler = {.rate = kedge_codec_rate(KEDGE_CODEC_AMR_WB)};
    struct jitter_frame g711 = {.codec = KEDGE_CODEC_PCMA};
    struct encoder encoder;
    FILE *file = encoder_open(&encoder, wideband, 0) == 0 ? fopen(path, "rb") : NULL;

    for (struct speech *frame = speech; file && frame_count < MAX_FRAMES &&
                                        fread(frame->narrow, sizeof(frame->narrow), 1, file) == 1;
         frame++, frame_count++) {
        int16_t spoilt[DECODER_MAX_SAMPLES];
        uint8_t payload[ENCODER_MAX_PAYLOAD];

        g711_compress(KEDGE_CODEC_PCMA, frame->narrow, G711_FRAME, g711.g711);
        memcpy(frame->payloads[1].bytes, g711.g711, frame->payloads[1].size = G711_FRAME);
        decoder_run(&resampler, &g711, frame->wide);
        encoder_put(&encoder, memcpy(spoilt, frame->wide, sizeof(spoilt)));
        frame->amr = encoder.packet.frames[0];
        frame->payloads[0].size = encoder_take(&encoder, payload);
        memcpy(frame->payloads[0].bytes, payload, frame->payloads[0].size);
    }
    encoder_close(&encoder);
    decoder_close(&resampler);
    return file && fclose(file) == 0 && frame_count > 0;
}

/* The calls are at different places in the speech. */
static const struct speech *speech_of(uint32_t call, uint32_t pass)
{
    return &speech[(call * 37 + pass) % frame_count];
}

/* Both return the nanoseconds for 20 ms of one call. The worker's share counts as Kedge's too. */
static double run_kedge(unsigned passes)
{
    uint64_t cycles = 0;

    for (unsigned i = 0; i < passes; i++, bed.pass++) {
        for (uint32_t call = 0; call < CALLS; call++) {
            const struct payload *payloads = speech_of(call, bed.pass)->payloads;

            talk_send(&bed, call * KEDGE_LEG_COUNT, KEDGE_CODEC_AMR_WB, &payloads[0]);
            talk_send(&bed, call * KEDGE_LEG_COUNT + KEDGE_LEG_REMOTE, KEDGE_CODEC_PCMA,
                      &payloads[1]);
        }
        bed.now = bed.start + CLOCK_MS(20 * bed.pass) + 1;

        uint64_t before = rte_rdtsc_precise();
        do
            bed_relay_worker(&bed, NULL);
        while (codec_thread_poll(bed.media.codec_threads, bed.now + CLOCK_MS(1)) > 0);
        cycles += rte_rdtsc_precise() - before;
        talk_collect(&bed, speech->payloads, false);
    }
    return talk_nanoseconds(cycles, (uint64_t)passes * CALLS);
}

/* One decode and one encode of each codec, with no resampling, buffer or packet. */
static double run_codecs(uint32_t first_pass, void *encoders[], void *decoders[])
{
    uint64_t before = rte_rdtsc_precise();

    for (uint32_t pass = first_pass; pass < first_pass + PASSES; pass++) {
        for (uint32_t call = 0; call < CALLS; call++) {
            const struct speech *frame = speech_of(call, pass);
            int16_t samples[DECODER_MAX_SAMPLES];
            uint8_t bytes[G711_FRAME];

            D_IF_decode(decoders[call], (const uint8_t *)&frame->amr, samples, 0);
            g711_compress(KEDGE_CODEC_PCMA, frame->narrow, G711_FRAME, bytes);
            g711_expand(KEDGE_CODEC_PCMA, bytes, G711_FRAME, samples);
            __asm__ volatile("" : : "r"(samples) : "memory"); /* or it would be optimised away */
            E_IF_encode(encoders[call], MODE, frame->wide, bytes, 0);
        }
    }
    return talk_nanoseconds(rte_rdtsc_precise() - before, (uint64_t)PASSES * CALLS);
}

bool measure_transcode(const char *path)
{
    static void *encoders[CALLS];
    static void *decoders[CALLS];
    struct trials trials;

    if (!read_speech(path))
        return false;
    for (uint32_t call = 0; call < CALLS; call++) {
        encoders[call] = E_IF_init();
        decoders[call] = D_IF_init();
    }
    bed_open(&bed, CALLS);
    talk_agree(&bed, wideband, alaw);
    run_kedge(WARM_PASSES);
    bed.offered = bed.delivered = 0;
    for (unsigned i = 0; i < TRIALS; i++) {
        trials.beside[i] = run_codecs(bed.pass, encoders, decoders);
        trials.ours[i] = run_kedge(PASSES);
    }
    trials_print(&trials);
    return bed.faults == 0 && bed.delivered == bed.offered &&
           kedge_seam_count(bed.seam, KEDGE_FRAMES_CONCEALED) == 0;
}
