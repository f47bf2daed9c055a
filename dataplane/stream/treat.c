#include "stream/treat.h"

#include "codec/amr.h"
#include "codec/dtmf.h"
#include "codec/g711.h"
#include "stream/bookmark.h"
#include "stream/transcode.h"
#include "worker.h"

/* With no word of an event for this long, its end was lost, and speech is heard again. */
#define TONE_PATIENCE CLOCK_MS(120)
/* However far an event's duration leaps, one packet becomes no more than these. */
#define MAX_TONE_BURST 10U

void treat_observe(const struct passage *passage)
{
    const struct kedge_format *format = passage->origin.format;
    struct leg_treatment *own = &passage->stream->legs[passage->from].treatment;

    if (!format || format->kind != KEDGE_FORMAT_SPEECH || passage->origin.late)
        return;
    own->speech_type = format->type;
    own->has_spoken = true;
    if (!kedge_codec_is_amr(format->coding.codec) || passage->packet.payload_size == 0)
        return;

    /* RFC 4867 4.3.1: a request holds until the next, and one for no such mode is ignored. */
    unsigned request = passage->packet.payload[0] >> 4;
    if (request == AMR_NO_REQUEST || kedge_codec_modes(format->coding.codec) >> request & 1) {
        own->has_request = request != AMR_NO_REQUEST;
        own->request = (uint8_t)request;
    }
}

void treat_originate(struct worker *worker, struct leg *leg, const struct splice_origin *origin,
                     struct rtp_packet packet)
{
    struct rte_mbuf *mbuf =
        output_allocate(worker, worker->neighbours.entries[leg->rtp_neighbour].link.device);

    if (splice_map(&leg->splice, origin, &packet, (uint32_t)worker->now) == SPLICE_JOINED)
        worker_count(worker, KEDGE_SPLICES);
    bookmark_originate(leg);
    if (!mbuf)
        return;

    uint8_t *rtp = rte_pktmbuf_mtod(mbuf, uint8_t *);
    rtp[0] = RTP_VERSION_2;
    rtp_rewrite(rtp, &packet);
    memcpy(rtp + RTP_HEADER_SIZE, packet.payload, packet.payload_size);

    enum kedge_counter verdict =
        leg_send(worker, leg, false, mbuf, rtp, RTP_HEADER_SIZE + (unsigned)packet.payload_size);
    if (verdict != VERDICT_OK) {
        worker_drop(worker, mbuf, verdict);
        return;
    }
    leg->sent++;
    leg->sent_octets += packet.payload_size;
}

static void send_tone(struct worker *worker, const struct passage *passage, unsigned to,
                      const struct dtmf_event *digit)
{
    static const struct kedge_format format = {.clock_rate = G711_RATE};
    const struct kedge_format *event = passage->origin.format;
    struct leg *leg = &passage->stream->legs[to];
    struct leg_tone *tone = &leg->treatment.tone;
    int16_t samples[G711_FRAME];
    uint8_t bytes[G711_FRAME];

    dtmf_sound(digit, tone->played, samples, G711_FRAME);
    g711_compress(event->out_coding[format_way(to)].codec, samples, G711_FRAME, bytes);
    treat_originate(worker, leg, &(struct splice_origin){tone->run, false, &format},
                    (struct rtp_packet){
                        .timestamp = tone->played,
                        .seq = (uint16_t)(tone->played / G711_FRAME),
                        .type = event->out_type[format_way(to)],
                        .payload = bytes,
                        .payload_size = sizeof(bytes),
                    });
    tone->played += G711_FRAME;
}

/* In a relayed call, each packet of an event becomes as much of the tone as it reports. */
static enum kedge_counter play_event(struct worker *worker, const struct passage *passage,
                                     unsigned to)
{
    const struct rtp_packet *packet = &passage->packet;
    struct leg *leg = &passage->stream->legs[to];
    struct leg_tone *tone = &leg->treatment.tone;
    struct dtmf_event digit;

    splice_skip(&leg->splice, &passage->origin, packet->seq);
    if (dtmf_parse(packet->payload, packet->payload_size, passage->origin.format->clock_rate,
                   G711_RATE, &digit) < 0 ||
        digit.code >= DTMF_DIGITS)
        return KEDGE_DROP_BAD_PAYLOAD;
    if (passage->origin.late)
        return KEDGE_DROP_LATE;
    if (tone->source != passage->origin.source || tone->timestamp != packet->timestamp) {
        *tone = (struct leg_tone){
            .source = passage->origin.source,
            .timestamp = packet->timestamp,
            .run = stream_new_source(passage->stream),
        };
    }
    tone->is_sounding = !digit.has_ended;
    tone->heard = (uint32_t)worker->now;
    for (unsigned i = 0; i < MAX_TONE_BURST && tone->played < digit.duration; i++)
        send_tone(worker, passage, to, &digit);
    return VERDICT_OK;
}

/* Some senders go on with speech beside an event. */
static bool is_under_tone(const struct worker *worker, struct leg_tone *tone)
{
    tone->is_sounding &= (uint32_t)worker->now - tone->heard < TONE_PATIENCE;
    return tone->is_sounding;
}

bool treat_divert(struct worker *worker, const struct passage *passage, unsigned to,
                  enum kedge_counter *verdict)
{
    const struct kedge_format *format = passage->origin.format;
    struct leg *leg = &passage->stream->legs[to];

    if (!format || format->out_type[format_way(to)] == KEDGE_TYPE_NONE ||
        leg->rtp_neighbour == NEIGHBOUR_NONE)
        return false;
    if (transcode_is_needed(worker, passage, to)) {
        *verdict = transcode_send(worker, passage, to);
        return true;
    }
    if (!passage->origin.late)
        transcode_stop(leg);
    if (format_treatment(format, to) == KEDGE_TONES) {
        *verdict = play_event(worker, passage, to);
        return true;
    }
    if (!is_under_tone(worker, &leg->treatment.tone))
        return false;
    splice_skip(&leg->splice, &passage->origin, passage->packet.seq);
    *verdict = KEDGE_DROP_UNDER_TONE;
    return true;
}

static int repack(struct kedge_coding from, struct kedge_coding to, uint8_t *payload, size_t *size)
{
    struct amr_packet packet;

    /* Under one packing, only the request changes. What we cannot read is not ours to judge. */
    if (amr_parse(from, payload, *size, &packet) < 0)
        return from.octet_aligned == to.octet_aligned ? 0 : -EBADMSG;
    packet.request = (uint8_t)amr_steer(from, to, packet.request);
    *size = amr_write(to, &packet, payload);
    return 0;
}

enum kedge_counter treat_convert(const struct passage *passage, unsigned to, uint8_t *rtp,
                                 unsigned *size, size_t *payload_size)
{
    const struct kedge_format *format = passage->origin.format;
    struct kedge_coding coding = format->out_coding[format_way(to)];
    size_t header_size = (size_t)(passage->packet.payload - (passage->frame->data + UDP_SIZE));

    /* Beyond the MTU, an mbuf has room for all that repacking and SRTP can add. */
    if (*size > LINK_MTU)
        return KEDGE_DROP_TOO_BIG;
    if (format_treatment(format, to) == KEDGE_COMPAND)
        g711_change_law(coding.codec, rtp + header_size, *payload_size);
    else if (repack(format->coding, coding, rtp + header_size, payload_size) < 0)
        return KEDGE_DROP_BAD_PAYLOAD;
    rtp[0] &= ~RTP_PADDING;
    *size = (unsigned)(header_size + *payload_size);
    return VERDICT_OK;
}
