#include "voice.h"

#include <math.h>

#define RTP_HEADER 12U

struct call call;
struct voice phone;
struct voice msc;
struct voice psap;

static struct voice *const voices[] = {&phone, &msc, &psap, NULL};

static uint8_t type_of(const struct voice *voice)
{
    return 96 + voice->coding.codec;
}

void voices_init(struct kedge_coding for_phone, struct kedge_coding for_msc,
                 struct kedge_coding for_psap)
{
    call_init(&call, 0);
    call.command.codec_thread = 1;
    phone = (struct voice){.party = &call.phone, .coding = for_phone};
    msc = (struct voice){.party = &call.msc, .coding = for_msc};
    psap = (struct voice){.party = &call.psap, .coding = for_psap};
    for (struct voice *const *voice = voices; *voice; voice++) {
        (*voice)->decoder.rate = G711_RATE;
        (*voice)->party->next.type = type_of(*voice);
        cr_assert_eq(encoder_open(&(*voice)->encoder, (*voice)->coding, 0), 0);
    }
}

static void list_formats(const struct voice *from, const struct voice *const to[KEDGE_ACCESS_LEGS])
{
    struct kedge_format *speech = &from->party->leg.formats[0];
    struct kedge_format *events = &from->party->leg.formats[1];

    speech->type = type_of(from);
    speech->coding = from->coding;
    speech->clock_rate = events->clock_rate = kedge_codec_rate(from->coding.codec);
    for (unsigned i = 0; i < KEDGE_ACCESS_LEGS; i++) {
        speech->out_type[i] = type_of(to[i]);
        speech->out_coding[i] = to[i]->coding;
        if (to[i]->has_no_events) {
            events->out_type[i] = type_of(to[i]);
            events->out_coding[i] = to[i]->coding;
        }
    }
}

void voices_commit(void)
{
    list_formats(&phone, (const struct voice *[]){&psap, &psap});
    list_formats(&msc, (const struct voice *[]){&psap, &psap});
    list_formats(&psap, (const struct voice *[]){&phone, &msc});
    call_commit(&call);
}

void voices_stop(void)
{
    for (struct voice *const *voice = voices; *voice; voice++) {
        encoder_close(&(*voice)->encoder);
        decoder_close(&(*voice)->decoder);
    }
    rig_stop();
}

static struct packet wrap(struct voice *voice, const void *payload, size_t size, uint32_t ticks)
{
    struct packet packet = party_packet(voice->party, &voice->party->next);

    memcpy(packet.data.at + RTP_HEADER, payload, size);
    packet.data.size = RTP_HEADER + size;
    voice->party->next.seq++;
    voice->party->next.timestamp += ticks;
    return packet;
}

void voice_put(struct voice *voice, const void *payload, size_t size, uint32_t ticks)
{
    struct packet packet = wrap(voice, payload, size, ticks);

    rig_put(&packet);
}

bool voice_next(struct voice *voice, unsigned hertz, struct packet *packet)
{
    unsigned rate = kedge_codec_rate(voice->coding.codec);
    int16_t samples[DECODER_MAX_SAMPLES];
    uint8_t payload[ENCODER_MAX_PAYLOAD];

    for (unsigned i = 0; i < rate / 50; i++)
        samples[i] = (int16_t)(8000 * sin(2 * M_PI * hertz * voice->samples_spoken++ / rate));
    encoder_put(&voice->encoder, samples);

    size_t size = encoder_take(&voice->encoder, payload);
    if (size > 0)
        *packet = wrap(voice, payload, size, voice->encoder.packet_ticks);
    return size > 0;
}

void voice_put_event(struct voice *voice, uint32_t start, uint8_t code, bool end, uint16_t duration)
{
    struct rtp rtp = voice->party->next;

    rtp.type = TYPE_EVENT;
    rtp.timestamp = start;
    rtp.word = (uint32_t)code << 24 | end << 23 | 10 << 16 | duration;
    voice->party->next.seq++;

    struct packet packet = party_packet(voice->party, &rtp);
    packet.data.size = RTP_HEADER + 4;
    rig_put(&packet);
}

/* Returns its length in ticks. */
static uint32_t hear_speech(struct voice *voice, const uint8_t *payload, size_t size)
{
    cr_assert_leq(voice->samples + AMR_MAX_FRAMES * G711_FRAME, RTE_DIM(voice->sound));
    if (kedge_codec_is_g711(voice->coding.codec)) {
        g711_expand(voice->coding.codec, payload, size, voice->sound + voice->samples);
        voice->samples += size;
        return (uint32_t)size;
    }

    cr_assert_eq(amr_parse(voice->coding, payload, size, &voice->amr), 0);
    voice->modes |= amr_modes_used(voice->coding.codec, &voice->amr);
    for (unsigned i = 0; i < voice->amr.count; i++, voice->samples += G711_FRAME) {
        const struct jitter_frame frame = {.codec = voice->coding.codec,
                                           .amr = voice->amr.frames[i]};

        decoder_run(&voice->decoder, &frame, voice->sound + voice->samples);
    }
    return voice->amr.count * kedge_codec_rate(voice->coding.codec) / 50;
}

static void listen_to(struct voice *voice)
{
    const struct rtp *heard = &voice->party->heard;
    struct packet packet;

    for (uint16_t seq = heard->seq; party_take(voice->party, &packet); seq = heard->seq) {
        voice->breaks += voice->packets++ > 0 && heard->seq != (uint16_t)(seq + 1);
        if (heard->type == TYPE_EVENT) {
            voice->events[voice->event_count++ % RTE_DIM(voice->events)] = *heard;
            continue;
        }
        cr_assert_eq(heard->type, type_of(voice));
        if (voice->samples > 0 && heard->timestamp != voice->next_timestamp) {
            cr_assert_gt((int32_t)(heard->timestamp - voice->next_timestamp), 0, "a step back");
            voice->jumps++;
        }
        voice->next_timestamp = heard->timestamp + hear_speech(voice, packet.data.at + RTP_HEADER,
                                                               packet.data.size - RTP_HEADER);
    }
}

void voices_run(struct voice *voice, unsigned hertz, unsigned frames)
{
    for (unsigned i = 0; i < frames; i++) {
        struct packet packet;

        if (voice && voice_next(voice, hertz, &packet))
            rig_put(&packet);
        rig_run();
        rig_wait(20);
        for (struct voice *const *listener = voices; *listener; listener++)
            listen_to(*listener);
    }
}

double voice_share(const struct voice *voice, unsigned hertz, unsigned frames)
{
    double inside = 0;
    double all = 1;

    cr_assert_geq(voice->samples, frames * G711_FRAME, "too little was heard");
    for (unsigned frame = 1; frame <= frames; frame++) {
        const int16_t *sound = voice->sound + voice->samples - frame * G711_FRAME;
        double real = 0;
        double imaginary = 0;

        for (unsigned i = 0; i < G711_FRAME; i++) {
            real += sound[i] * cos(2 * M_PI * hertz * i / G711_RATE);
            imaginary += sound[i] * sin(2 * M_PI * hertz * i / G711_RATE);
            all += sound[i] * sound[i];
        }
        inside += 2 * (real * real + imaginary * imaginary) / G711_FRAME;
    }
    return inside / all;
}
