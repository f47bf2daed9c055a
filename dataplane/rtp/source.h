/* What one peer sends us: order, restarts, loss and jitter (RFC 3550 appendix A). No I/O. */
#pragma once

#include "kedge/command.h"

#include "clock.h"
#include "rtp/packet.h"

/* Further ahead or behind than this, a sequence number begins a new stream. */
#define SOURCE_MAX_DROPOUT 3000U
#define SOURCE_MAX_MISORDER 100U

/* The part that every packet touches. All zero before the first. */
struct source {
    uint32_t ssrc;
    uint32_t seq;       /* the highest, with the count of wraps above it */
    uint32_t timestamp; /* of the packet that arrived last */
    uint32_t arrival;
    uint32_t jitter; /* in 1/16 tick */
    uint32_t received;
};

/* The part that only restarts, late packets and reports touch. All zero at first. */
struct source_history {
    uint32_t clock_rate;
    uint32_t base_seq;
    uint32_t base_received; /* packets of the peer's earlier streams */
    int32_t base_lost;
    uint32_t reported_expected;
    uint32_t reported_received;
    uint32_t newest_timestamp; /* of the highest sequence number, while `disordered` */
    bool disordered;           /* the packet that arrived last was late */
    bool started;
    bool restarted;
    /* The stream that the last restart ended. */
    uint16_t old_seq;
    uint32_t old_ssrc;
    uint32_t restart_time;
};

enum source_order {
    SOURCE_NEXT,    /* ahead of all before it, perhaps after a loss */
    SOURCE_LATE,    /* overtaken, or a duplicate */
    SOURCE_RESTART, /* the first of a stream */
    SOURCE_STALE,   /* a straggler from the stream before the last restart */
};

/* Places a packet in the peer's stream. `format` is NULL for a type that was not agreed. */
enum source_order source_classify(const struct source *source, const struct source_history *history,
                                  const struct rtp_packet *packet,
                                  const struct kedge_format *format, uint32_t now);

/* Counts a packet that source_classify() did not find stale. */
void source_accept(struct source *source, struct source_history *history,
                   const struct rtp_packet *packet, const struct kedge_format *format,
                   enum source_order order, uint32_t now);

/* Packets lost in the present stream. Duplicates can make it negative. */
int32_t source_lost(const struct source *source, const struct source_history *history);

/* The same over all of the peer's streams. */
int32_t source_lost_ever(const struct source *source, const struct source_history *history);

/* The share lost since the last call, in 1/256. */
uint8_t source_take_fraction_lost(const struct source *source, struct source_history *history);

/* By how many ticks a packet's transit time differs from that of the one before. */
static inline uint64_t source_deviation(uint64_t elapsed_ticks, int32_t timestamp_step)
{
    int64_t deviation = (int64_t)elapsed_ticks - timestamp_step;

    return (uint64_t)(deviation < 0 ? -deviation : deviation);
}

static inline void source_add_jitter(struct source *source, uint32_t deviation)
{
    source->jitter += deviation - ((source->jitter + 8) >> 4);
}
