/*
 * Where the stream that we send on each leg stands, for whichever media process comes next.
 *
 * Bookmarks lie in shared memory of their own, which outlives the whole service. There is one for
 * each pair of ports on each address, so neither a stream's number nor its worker matters. Only the
 * worker that has the port touches it. They hold no keys.
 */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

#include "kedge/keys.h"

/* Changes with the layout. */
#define KEDGE_BOOKMARKS_MAGIC 0x4b424d01U
#define KEDGE_BOOKMARKS_PER_ADDRESS 32768U

enum kedge_bookmark_kind {
    KEDGE_BOOKMARK_UNUSED,  /* nothing has gone out */
    KEDGE_BOOKMARK_EXACT,   /* nothing has gone out after `seq` */
    KEDGE_BOOKMARK_RELAYED, /* more may have, from `source_ssrc` and under the offsets */
};

struct kedge_bookmark {
    uint32_t ssrc; /* ours; under any other, the rest is about an earlier leg */
    /* A packet that went out, when it did by the boot's monotonic clock, and its clock's rate. */
    uint32_t timestamp;
    uint32_t time;
    uint32_t clock_rate;
    uint16_t seq;
    /* Its run. */
    uint16_t seq_offset;
    uint32_t timestamp_offset;
    uint32_t source_ssrc;
    uint16_t pace; /* packets in a second, of late */
    uint8_t kind;  /* enum kedge_bookmark_kind */
    uint8_t from;  /* enum kedge_leg_id */
    struct kedge_indices indices;
};

static_assert(sizeof(struct kedge_bookmark) == 64, "one cache line");

struct kedge_bookmarks {
    char state_dir[PATH_MAX]; /* of the service that they belong to */
    uint32_t magic;
    _Alignas(64) struct kedge_bookmark marks[];
};

static inline size_t kedge_bookmarks_size(unsigned address_count)
{
    return sizeof(struct kedge_bookmarks) +
           sizeof(struct kedge_bookmark) * KEDGE_BOOKMARKS_PER_ADDRESS * address_count;
}

static inline struct kedge_bookmark *kedge_bookmark_at(struct kedge_bookmarks *all,
                                                       unsigned address, uint16_t port)
{
    return &all->marks[address * KEDGE_BOOKMARKS_PER_ADDRESS + port / 2];
}
