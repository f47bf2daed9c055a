#include "rtp/splice.h"

#include "clock.h"

#define WINDOW 128U /* the bits of splice.skipped */
#define FRAMES_PER_SECOND 50U
/* A lost packet may stand for 200 ms: silence descriptors come every 160. */
#define SPARSEST_PER_SECOND 5U
/* Well short of half the timestamp's range, where forward would read as back. */
#define MAX_ADVANCE (1U << 30)
#define EVENT_SIZE 4U

void splice_init(struct splice *splice, uint32_t ssrc)
{
    uint64_t mixed = ssrc * UINT64_C(0x9e3779b97f4a7c15);

    *splice = (struct splice){
        .ssrc = ssrc,
        .seq_offset = (uint16_t)(mixed >> 48),
        .timestamp_offset = (uint32_t)(mixed >> 16),
    };
}

static void move_window(struct splice *splice, uint32_t advance)
{
    splice->newest_seq += advance;
    splice->skipped = advance < WINDOW ? splice->skipped << advance : 0;
    splice->depth = advance < WINDOW - splice->depth ? splice->depth + advance : WINDOW - 1;
}

static void move_clock(struct splice *splice, uint32_t timestamp, uint32_t time)
{
    uint32_t step = timestamp - splice->timestamp;

    splice->event_reach = step < splice->event_reach ? splice->event_reach - step : 0;
    splice->timestamp = timestamp;
    splice->time = time;
}

static void begin_run(struct splice *splice, uint32_t source, uint16_t seq)
{
    if (splice->started || splice->resumed)
        splice->seq_offset = splice->last_seq + 1 - seq;
    splice->source = source;
    splice->newest_seq = seq;
    splice->skipped = 0;
    splice->depth = 0;
    splice->anchored = false;
    splice->marker_due = true;
}

/* An event's declared rate is often not that of the speech whose clock it shares. */
static uint32_t clock_rate_for(const struct splice *splice, const struct kedge_format *format)
{
    bool borrowed = format->kind == KEDGE_FORMAT_EVENT && splice->clock_rate != 0;

    return borrowed ? splice->clock_rate : format->clock_rate;
}

/* The time that has passed, in whole frames: at least one, and clear of any event. */
static uint32_t ticks_to_advance(const struct splice *splice, const struct kedge_format *format,
                                 uint32_t now)
{
    uint32_t rate = clock_rate_for(splice, format);
    bool on_grid = format->kind != KEDGE_FORMAT_OTHER && rate >= FRAMES_PER_SECOND;
    uint32_t frame = on_grid ? rate / FRAMES_PER_SECOND : 1;
    uint64_t elapsed = clock_ticks(now - splice->time, rate);
    uint32_t frames = ((elapsed < MAX_ADVANCE ? elapsed : MAX_ADVANCE) + frame / 2) / frame;
    uint32_t least = splice->event_reach ? (splice->event_reach + frame - 1) / frame : 1;

    return (frames > least ? frames : least) * frame;
}

static void anchor(struct splice *splice, const struct kedge_format *format, uint32_t timestamp,
                   uint32_t now)
{
    if (splice->started)
        splice->timestamp_offset =
            splice->timestamp + ticks_to_advance(splice, format, now) - timestamp;
    move_clock(splice, timestamp + splice->timestamp_offset, now);
    splice->clock_rate = clock_rate_for(splice, format);
    splice->anchored = true;
    splice->started = true;
}

/* A clock that lags is no jump: packets that were held up in the network look the same. */
static bool clock_jumped(const struct splice *splice, const struct kedge_format *format,
                         const struct rtp_packet *packet, uint32_t now)
{
    int64_t step = (int32_t)(packet->timestamp + splice->timestamp_offset - splice->timestamp);
    uint32_t second =
        format->clock_rate > splice->clock_rate ? format->clock_rate : splice->clock_rate;
    uint64_t lost = (uint16_t)(packet->seq - splice->newest_seq - 1);

    if (step < 0)
        return format->kind == KEDGE_FORMAT_SPEECH || -step > second;
    return (uint64_t)step >
           clock_ticks(now - splice->time, second) + second + lost * second / SPARSEST_PER_SECOND;
}

static const struct splice_event *find_event(const struct splice *splice,
                                             const struct rtp_packet *packet)
{
    for (size_t i = 0; i < sizeof(splice->events) / sizeof(splice->events[0]); i++) {
        const struct splice_event *event = &splice->events[i];

        if (event->known && event->ssrc == packet->ssrc && event->timestamp == packet->timestamp)
            return event;
    }
    return NULL;
}

/* Returns the event's outgoing start time. `event` is NULL for one that is new. */
static uint32_t map_event(struct splice *splice, const struct splice_event *event,
                          const struct rtp_packet *packet)
{
    if (!event) {
        splice->events[1] = splice->events[0];
        splice->events[0] = (struct splice_event){
            .ssrc = packet->ssrc,
            .timestamp = packet->timestamp,
            .out_timestamp = packet->timestamp + splice->timestamp_offset,
            .known = true,
        };
        event = &splice->events[0];
    }

    uint32_t duration = packet->payload_size >= EVENT_SIZE ? load16_be(packet->payload + 2) : 0;
    int32_t reach = (int32_t)(event->out_timestamp + duration - splice->timestamp);
    if (reach > (int32_t)splice->event_reach)
        splice->event_reach = (uint32_t)reach;
    return event->out_timestamp;
}

/* The offset has shrunk by one for each packet that was left out since this one was due. */
static bool number_late(const struct splice *splice, uint16_t seq, uint16_t *out)
{
    uint16_t behind = splice->newest_seq - seq;

    if (behind > splice->depth || (splice->skipped >> behind & 1))
        return false;

    unsigned __int128 since = splice->skipped & (((unsigned __int128)1 << behind) - 1);
    *out = seq + splice->seq_offset + __builtin_popcountll((uint64_t)since) +
           __builtin_popcountll((uint64_t)(since >> 64));
    return true;
}

enum splice_result splice_map(struct splice *splice, const struct splice_origin *origin,
                              struct rtp_packet *packet, uint32_t now)
{
    const struct kedge_format *format = origin->format;
    bool is_event = format->kind == KEDGE_FORMAT_EVENT;
    const struct splice_event *event = is_event ? find_event(splice, packet) : NULL;
    enum splice_result result = SPLICE_CONTINUED;
    uint16_t seq;

    if (origin->late) {
        if (origin->source != splice->source || !(event || splice->anchored) ||
            !number_late(splice, packet->seq, &seq))
            return SPLICE_TOO_LATE;
    } else {
        if (origin->source != splice->source ||
            (!event && splice->anchored && clock_jumped(splice, format, packet, now))) {
            result = splice->started ? SPLICE_JOINED : SPLICE_CONTINUED;
            begin_run(splice, origin->source, packet->seq);
        }
        move_window(splice, (uint16_t)(packet->seq - splice->newest_seq));
        seq = packet->seq + splice->seq_offset;
        /* An event under way keeps its start time, so it cannot say where the clock stands. */
        if (!event && !splice->anchored)
            anchor(splice, format, packet->timestamp, now);
    }
    if (!origin->late || (int16_t)(seq - splice->last_seq) > 0)
        splice->last_seq = seq;

    packet->timestamp =
        is_event ? map_event(splice, event, packet) : packet->timestamp + splice->timestamp_offset;
    if (!is_event && (int32_t)(packet->timestamp - splice->timestamp) >= 0 &&
        splice->last_seq == seq) {
        move_clock(splice, packet->timestamp, now);
        splice->clock_rate = format->clock_rate;
    }
    /* On an event the marker would start it anew, and on video it would end a picture. */
    if (splice->marker_due && format->kind == KEDGE_FORMAT_SPEECH) {
        packet->marker = true;
        splice->marker_due = false;
    }
    packet->seq = seq;
    packet->ssrc = splice->ssrc;
    return result;
}

void splice_skip(struct splice *splice, const struct splice_origin *origin, uint16_t seq)
{
    /* The number of a late one was passed over already, and that cannot be taken back. */
    if (origin->source != splice->source || origin->late)
        return;
    move_window(splice, (uint16_t)(seq - splice->newest_seq));
    splice->skipped |= 1;
    splice->seq_offset--;
}

void splice_catch_up(struct splice *splice, uint32_t advance, uint32_t timestamp, uint32_t time)
{
    move_window(splice, advance);
    splice->last_seq = splice->newest_seq + splice->seq_offset;
    move_clock(splice, timestamp + splice->timestamp_offset, time);
}

uint32_t splice_timestamp_at(const struct splice *splice, uint32_t now)
{
    return splice->timestamp + (uint32_t)clock_ticks(now - splice->time, splice->clock_rate);
}
