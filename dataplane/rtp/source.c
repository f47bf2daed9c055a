#include "rtp/source.h"

/* No packet is overtaken by this much, so one that seems to be belongs to a new stream. */
#define MAX_LATENESS CLOCK_MS(1000)

/* For this long, the last packets of an old SSRC may still trail the first of a new one. */
#define CHANGEOVER_TIME CLOCK_MS(100)
#define CHANGEOVER_PACKETS 4

static bool is_straggler(const struct source *source, const struct source_history *history,
                         const struct rtp_packet *packet, uint32_t now)
{
    uint32_t age = now - history->restart_time;

    if (!history->restarted || packet->ssrc != history->old_ssrc || age > MAX_LATENESS)
        return false;
    if ((uint16_t)(history->old_seq - packet->seq) <= SOURCE_MAX_MISORDER)
        return true;
    /* Later than that, the old stream is not trailing but has come back. */
    return packet->ssrc != source->ssrc && age <= CHANGEOVER_TIME &&
           source->received - history->base_received < CHANGEOVER_PACKETS;
}

static bool is_late(const struct source *source, const struct source_history *history,
                    const struct rtp_packet *packet, const struct kedge_format *format,
                    uint32_t now)
{
    uint32_t newest = history->disordered ? history->newest_timestamp : source->timestamp;
    bool speech = format && format->kind == KEDGE_FORMAT_SPEECH;

    if ((uint16_t)(source->seq - packet->seq) > SOURCE_MAX_MISORDER)
        return false;
    /* An old number on new speech means that the peer has set its counter back. */
    return now - source->arrival <= MAX_LATENESS &&
           !(speech && (int32_t)(packet->timestamp - newest) > 0);
}

enum source_order source_classify(const struct source *source, const struct source_history *history,
                                  const struct rtp_packet *packet,
                                  const struct kedge_format *format, uint32_t now)
{
    if (history->started && packet->ssrc == source->ssrc) {
        uint16_t ahead = packet->seq - source->seq;

        if (ahead != 0 && ahead < SOURCE_MAX_DROPOUT)
            return SOURCE_NEXT;
        if (is_late(source, history, packet, format, now))
            return SOURCE_LATE;
    }
    return is_straggler(source, history, packet, now) ? SOURCE_STALE : SOURCE_RESTART;
}

static void restart(struct source *source, struct source_history *history,
                    const struct rtp_packet *packet, uint32_t now)
{
    *history = (struct source_history){
        .clock_rate = history->clock_rate,
        .base_seq = packet->seq,
        .base_received = source->received,
        .base_lost = source_lost_ever(source, history),
        .started = true,
        .restarted = history->started,
        .old_seq = (uint16_t)source->seq,
        .old_ssrc = source->ssrc,
        .restart_time = now,
    };
    source->ssrc = packet->ssrc;
    source->seq = packet->seq;
    source->timestamp = packet->timestamp;
    source->arrival = now;
}

static void time_arrival(struct source *source, struct source_history *history,
                         const struct rtp_packet *packet, const struct kedge_format *format,
                         uint32_t now)
{
    bool timed = format && format->kind != KEDGE_FORMAT_EVENT;

    if (timed)
        history->clock_rate = format->clock_rate;
    uint64_t elapsed = clock_ticks(now - source->arrival, history->clock_rate);
    source->arrival = now;
    if (!timed) {
        /* An event's timestamp stands still, which says nothing about the network. */
        source->timestamp += (uint32_t)elapsed;
        return;
    }

    uint64_t deviation =
        source_deviation(elapsed, (int32_t)(packet->timestamp - source->timestamp));
    /* More than a second is a jump of the peer's clock, not jitter. */
    if (deviation <= format->clock_rate)
        source_add_jitter(source, (uint32_t)deviation);
    source->timestamp = packet->timestamp;
}

void source_accept(struct source *source, struct source_history *history,
                   const struct rtp_packet *packet, const struct kedge_format *format,
                   enum source_order order, uint32_t now)
{
    if (order == SOURCE_RESTART)
        restart(source, history, packet, now);
    else if (order == SOURCE_NEXT)
        source->seq += (uint16_t)(packet->seq - source->seq);
    else if (!history->disordered)
        history->newest_timestamp = source->timestamp;
    history->disordered = order == SOURCE_LATE;
    time_arrival(source, history, packet, format, now);
    source->received++;
}

static uint32_t count_expected(const struct source *source, const struct source_history *history)
{
    return history->started ? source->seq - history->base_seq + 1 : 0;
}

int32_t source_lost(const struct source *source, const struct source_history *history)
{
    return (int32_t)(count_expected(source, history) - (source->received - history->base_received));
}

uint8_t source_take_fraction_lost(const struct source *source, struct source_history *history)
{
    uint32_t expected = count_expected(source, history) - history->reported_expected;
    uint32_t received = source->received - history->base_received - history->reported_received;

    history->reported_expected += expected;
    history->reported_received += received;
    if (received >= expected)
        return 0;
    return received == 0 ? UINT8_MAX : (uint8_t)((uint64_t)(expected - received) * 256 / expected);
}

int32_t source_lost_ever(const struct source *source, const struct source_history *history)
{
    return (int32_t)((uint32_t)history->base_lost + (uint32_t)source_lost(source, history));
}
