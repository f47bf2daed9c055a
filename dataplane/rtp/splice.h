/*
 * The one stream that a leg hears, spliced from whatever sources feed it. No I/O, and no clock.
 *
 * A run is a stretch of packets from one source. Within it, sequence numbers and timestamps move
 * by fixed offsets, so real loss and reordering stay visible. A new run goes on at the last number
 * plus one, and its timestamp is later by the time that really passed.
 */
#pragma once

#include "kedge/command.h"

#include "rtp/packet.h"

#define SPLICE_NO_SOURCE 0U

/* An RFC 4733 event, and the start time under which it went out. */
struct splice_event {
    uint32_t ssrc;
    uint32_t timestamp;
    uint32_t out_timestamp;
    bool known;
};

struct splice {
    unsigned __int128 skipped; /* bit n: `newest_seq` - n was left out on purpose */
    uint32_t ssrc;
    uint32_t source;
    uint32_t timestamp_offset;
    uint16_t seq_offset;
    uint16_t newest_seq; /* in the source's numbers */
    uint16_t depth;      /* how far behind that the run reaches, up to the width of `skipped` */
    uint16_t last_seq;   /* the highest that went out */
    /* The newest timestamp that went out, when it did, and the rate of its clock. */
    uint32_t timestamp;
    uint32_t time;
    uint32_t clock_rate;
    uint32_t event_reach; /* ticks past `timestamp` that an event has covered */
    bool started;
    bool resumed;                  /* `last_seq` holds a value, though nothing has gone out */
    bool anchored;                 /* `timestamp_offset` belongs to this run */
    bool marker_due;               /* no speech has gone out in this run */
    struct splice_event events[2]; /* newest first; two, so that one survives a swap and back */
};

/* Where a packet comes from. */
struct splice_origin {
    uint32_t source; /* names one unbroken stream of one peer; never SPLICE_NO_SOURCE */
    bool late;       /* not ahead of all that this source sent before */
    const struct kedge_format *format;
};

enum splice_result {
    SPLICE_CONTINUED,
    SPLICE_JOINED,   /* the packet begins a run, and not the first */
    SPLICE_TOO_LATE, /* it is from before this run, whose numbers are taken: drop it */
};

/*
 * The first run's offsets follow from `ssrc` alone. So a process that takes over a stream which
 * was never spliced numbers it exactly as its predecessor did.
 */
void splice_init(struct splice *splice, uint32_t ssrc);

/* Ends the run, and has the next go on from the sequence number after `last_seq`. */
static inline void splice_resume(struct splice *splice, uint16_t last_seq)
{
    splice->source = SPLICE_NO_SOURCE;
    splice->last_seq = last_seq;
    splice->resumed = true;
}

/* Gives `packet` its outgoing SSRC, sequence number, timestamp and marker. */
enum splice_result splice_map(struct splice *splice, const struct splice_origin *origin,
                              struct rtp_packet *packet, uint32_t now);

/* Leaves a packet out, and closes the numbers over it so that it does not look lost. */
void splice_skip(struct splice *splice, const struct splice_origin *origin, uint16_t seq);

/* Ends the run. Call it when packets go by that the splice is not shown. */
static inline void splice_interrupt(struct splice *splice)
{
    splice->source = SPLICE_NO_SOURCE;
}

/*
 * Accounts for packets that the caller mapped by itself with the run's offsets. They came in
 * order and moved the sequence on by `advance`. The last had the source's `timestamp`, at `time`.
 */
void splice_catch_up(struct splice *splice, uint32_t advance, uint32_t timestamp, uint32_t time);

/* Where the outgoing clock stands at `now`. */
uint32_t splice_timestamp_at(const struct splice *splice, uint32_t now);
