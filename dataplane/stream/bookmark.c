#include "stream/bookmark.h"

#include "worker.h"

/* Longer than from one refresh to the next, which comes with the reports. */
#define MAX_AGE CLOCK_MS(6200)
/* Over less than this, a count of packets says little about their pace. */
#define MIN_PACE_INTERVAL CLOCK_MS(500)
#define SPEECH_PACE 50U
/* For packets that came early, or in a bunch. */
#define SPARE_NUMBERS 8U

int bookmarks_map(const struct kedge_seam *seam, struct kedge_bookmarks **out)
{
    void *all = mmap(NULL, kedge_bookmarks_size(seam->settings.address_count),
                     PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, seam->bookmarks_fd, 0);

    if (all == MAP_FAILED)
        return -errno;
    *out = all;
    return 0;
}

void bookmarks_vet(const struct worker *worker, struct kedge_command *command)
{
    for (unsigned i = 0; i < KEDGE_LEG_COUNT; i++) {
        struct kedge_leg *leg = &command->legs[i];

        if (leg->is_resumed && leg->address < worker->settings->address_count &&
            kedge_bookmark_at(worker->bookmarks, leg->address, leg->port)->ssrc != leg->ssrc)
            leg->ssrc ^= worker->seam->ssrc_salt;
    }
}

/* How many packets may have gone out since the bookmark was written. */
static uint32_t unrecorded(const struct kedge_bookmark *mark, uint32_t now)
{
    uint64_t age = RTE_MIN((uint64_t)(now - clock_epoch() - mark->time), MAX_AGE);
    uint64_t pace = RTE_MAX(mark->pace + mark->pace / 4U, SPEECH_PACE);

    if (mark->kind != KEDGE_BOOKMARK_RELAYED)
        return 0;
    return (uint32_t)RTE_MIN(age * pace / CLOCK_HZ + SPARE_NUMBERS, (uint64_t)INT16_MAX / 2);
}

void bookmark_open(const struct worker *worker, struct leg *leg)
{
    struct kedge_bookmark *mark =
        kedge_bookmark_at(worker->bookmarks, leg->config.address, leg->config.port);
    struct splice *splice = &leg->splice;

    leg->bookmark = mark;
    leg->may_rejoin = false;
    if (mark->ssrc != splice->ssrc) {
        /* The old SSRC goes first: a kill must not leave it with its indices cleared. */
        mark->ssrc = 0;
        atomic_signal_fence(memory_order_seq_cst);
        *mark = (struct kedge_bookmark){0};
        atomic_signal_fence(memory_order_seq_cst);
        mark->ssrc = splice->ssrc;
    }
    if (mark->kind == KEDGE_BOOKMARK_UNUSED)
        return;
    splice->started = true;
    splice->last_seq = (uint16_t)(mark->seq + unrecorded(mark, (uint32_t)worker->now));
    splice->timestamp = mark->timestamp;
    splice->time = mark->time + clock_epoch();
    splice->clock_rate = mark->clock_rate;
    leg->may_rejoin = mark->kind == KEDGE_BOOKMARK_RELAYED;
}

void bookmark_recall_speaker(struct stream *stream)
{
    const struct leg *remote = &stream->legs[KEDGE_LEG_REMOTE];

    if (stream->heard == stream->preferred || !leg_exists(remote) || !remote->may_rejoin ||
        remote->bookmark->from != stream->preferred)
        return;
    stream->heard = stream->preferred;
    /* The event may have been lost with the process. */
    stream->switch_gap_us = 0;
    stream->switch_unreported = true;
}

static void write_place(struct kedge_bookmark *mark, const struct splice *splice)
{
    mark->timestamp = splice->timestamp;
    mark->time = splice->time - clock_epoch();
    mark->clock_rate = splice->clock_rate;
    mark->seq = splice->last_seq;
    mark->seq_offset = splice->seq_offset;
    mark->timestamp_offset = splice->timestamp_offset;
}

void bookmark_refresh(struct leg *leg)
{
    struct kedge_bookmark *mark = leg->bookmark;
    const struct splice *splice = &leg->splice;

    if (leg->may_rejoin || mark->kind != KEDGE_BOOKMARK_RELAYED)
        return;

    uint32_t elapsed = splice->time - clock_epoch() - mark->time;
    uint32_t packets = (uint16_t)(splice->last_seq - mark->seq);
    if (elapsed >= MIN_PACE_INTERVAL)
        mark->pace = (uint16_t)RTE_MIN(packets * CLOCK_HZ / elapsed, (uint32_t)UINT16_MAX);
    write_place(mark, splice);
    if (splice->source == SPLICE_NO_SOURCE)
        mark->kind = KEDGE_BOOKMARK_EXACT;
}

/* If the packet belongs to the run of the earlier process, what was missed shows as loss. */
static void rejoin(struct leg *leg, unsigned from, const struct splice_origin *origin,
                   const struct rtp_packet *packet, uint32_t now)
{
    const struct kedge_bookmark *mark = leg->bookmark;
    struct splice *splice = &leg->splice;
    uint16_t ahead = packet->seq + mark->seq_offset - mark->seq;

    leg->may_rejoin = false;
    /* With keys, the sender knows the last number exactly, and has set it. */
    if (splice->resumed || from != mark->from || packet->ssrc != mark->source_ssrc || ahead == 0 ||
        ahead >= SOURCE_MAX_DROPOUT + unrecorded(mark, now))
        return;
    splice->source = origin->source;
    splice->seq_offset = mark->seq_offset;
    splice->timestamp_offset = mark->timestamp_offset;
    splice->newest_seq = packet->seq - 1;
    splice->anchored = true;
}

enum splice_result bookmark_relay(struct leg *leg, unsigned from,
                                  const struct splice_origin *origin, struct rtp_packet *packet,
                                  uint32_t now)
{
    const struct splice *splice = &leg->splice;
    const bool was_running = splice->source == origin->source && splice->anchored;
    const uint32_t source_ssrc = packet->ssrc;

    if (unlikely(leg->may_rejoin) && !origin->late)
        rejoin(leg, from, origin, packet, now);

    enum splice_result result = splice_map(&leg->splice, origin, packet, now);
    /* With keys, each packet writes to this cache line anyway. */
    if ((was_running && result == SPLICE_CONTINUED && !leg->crypto) || origin->late)
        return result;
    write_place(leg->bookmark, splice);
    leg->bookmark->source_ssrc = source_ssrc;
    leg->bookmark->from = (uint8_t)from;
    leg->bookmark->kind = KEDGE_BOOKMARK_RELAYED;
    return result;
}

void bookmark_originate(struct leg *leg)
{
    leg->may_rejoin = false;
    write_place(leg->bookmark, &leg->splice);
    leg->bookmark->kind = KEDGE_BOOKMARK_EXACT;
}
