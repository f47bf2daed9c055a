#include "codec/channel.h"

#define FRAMES_PER_SECOND 50U

static_assert(ENCODER_MAX_PAYLOAD <= sizeof(((struct message *)0)->payload), "a packet fits");

int channel_open(struct channel *channel, const struct message_order *order)
{
    channel->decoder.rate = kedge_codec_rate(order->coding.codec);
    return encoder_open(&channel->encoder, order->coding, order->packet_ms);
}

void channel_close(struct channel *channel)
{
    decoder_close(&channel->decoder);
    encoder_close(&channel->encoder);
}

static enum kedge_counter put_speech(struct channel *channel, const struct message *message)
{
    const struct message_head *head = &message->head;
    const struct jitter_stamp stamp = {head->source, head->timestamp, head->coding.codec,
                                       head->is_late};
    struct amr_packet packet;
    bool is_in_time;

    if (kedge_codec_is_g711(stamp.codec))
        is_in_time = jitter_put_g711(&channel->jitter, &stamp, message->payload, head->size);
    else if (amr_parse(head->coding, message->payload, head->size, &packet) == 0)
        is_in_time = jitter_put_amr(&channel->jitter, &stamp, &packet);
    else
        return KEDGE_DROP_BAD_PAYLOAD;
    return is_in_time ? VERDICT_OK : KEDGE_DROP_LATE;
}

/* Events pass the jitter buffer by: each of their packets says all that is known so far. */
static enum kedge_counter put_event(struct channel *channel, struct message *message)
{
    struct message_head *head = &message->head;
    bool is_new =
        head->source != channel->event.source || head->timestamp != channel->event.timestamp;
    struct dtmf_event event;

    if (dtmf_parse(message->payload, head->size, head->clock_rate, channel->decoder.rate, &event))
        return KEDGE_DROP_BAD_PAYLOAD;
    if (head->kind == MESSAGE_TONE && channel->decoder.rate != G711_RATE)
        return KEDGE_DROP_PAYLOAD_TYPE;
    /* It leaves under a new number, so the listener could not tell that it is stale. */
    if (head->is_late &&
        (is_new || (int32_t)(channel->event.start + event.duration + 1 - channel->event.end) < 0))
        return KEDGE_DROP_LATE;
    if (is_new) {
        /* Even if two arrive together, the second begins after the first. */
        bool overlaps = (int32_t)(channel->event.end - channel->timestamp) > 0;

        channel->event.source = head->source;
        channel->event.timestamp = head->timestamp;
        channel->event.start = overlaps ? channel->event.end : channel->timestamp;
    }
    channel->event.end = channel->event.start + event.duration + 1;

    if (head->kind == MESSAGE_TONE) {
        dtmf_player_put(&channel->player, &event, is_new);
        return VERDICT_OK;
    }
    head->timestamp = channel->event.start + dtmf_write(&event, message->payload);
    head->seq = channel->seq++;
    head->marker = is_new;
    head->size = DTMF_EVENT_SIZE;
    return VERDICT_OK;
}

enum kedge_counter channel_put(struct channel *channel, struct message *message)
{
    channel->encoder.request = message->head.order.request;
    channel->encoder.own_request = message->head.order.own_request;
    return message->head.kind == MESSAGE_SPEECH ? put_speech(channel, message)
                                                : put_event(channel, message);
}

bool channel_advance(struct channel *channel)
{
    int16_t samples[DECODER_MAX_SAMPLES];
    bool is_concealed = decoder_run(&channel->decoder, jitter_take(&channel->jitter), samples);

    dtmf_player_play(&channel->player, samples, channel->decoder.rate / FRAMES_PER_SECOND);
    encoder_put(&channel->encoder, samples);
    return is_concealed;
}

void channel_skip(struct channel *channel)
{
    jitter_take(&channel->jitter);
    channel->timestamp += channel->decoder.rate / FRAMES_PER_SECOND;
}

bool channel_take(struct channel *channel, struct message *message)
{
    struct message_head *head = &message->head;

    head->size = (uint16_t)encoder_take(&channel->encoder, message->payload);
    if (head->size == 0)
        return false;
    head->kind = MESSAGE_SPEECH;
    head->timestamp = channel->timestamp;
    head->seq = channel->seq++;
    head->marker = false;
    channel->timestamp += channel->encoder.packet_ticks;
    return true;
}
