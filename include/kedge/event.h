/* What a worker tells the control side. No event is dropped: a full ring delays it. */
#pragma once

#include <assert.h>
#include <stdint.h>

enum kedge_event_type {
    /* Answers each command, also a repeated or outdated one. After an error nothing changed. */
    KEDGE_EVENT_APPLIED = 1,
    /* The remote leg now hears `leg`, having heard the other access leg before. */
    KEDGE_EVENT_SWITCHED,
    /* A command removed `leg`. This comes before that command's KEDGE_EVENT_APPLIED. */
    KEDGE_EVENT_LEG_CLOSED,
    /* The stream has been silent for another kedge_command.silence_ms. */
    KEDGE_EVENT_SILENT,
};

/* The life of one leg, as we measured it and as its peer reported it. */
struct kedge_leg_report {
    uint32_t received; /* RTP packets */
    uint32_t sent;
    int32_t lost; /* on the way to us; duplicates can make it negative */
    uint32_t jitter_us;
    uint32_t peer_reports; /* RTCP report blocks about our stream; the rest is from the last one */
    int32_t peer_lost;
    uint32_t peer_jitter_us;
    uint32_t round_trip_us; /* 0 when unknown */
};

struct kedge_event {
    uint16_t type; /* enum kedge_event_type */
    uint16_t leg;  /* enum kedge_leg_id */
    uint32_t stream;
    uint32_t generation; /* of the command that is answered, or else of the one in force */
    union {
        struct {
            int32_t error;    /* APPLIED: 0 or a negative errno */
            uint32_t idle_ms; /* since the last packet of any access leg; UINT32_MAX if never */
        };
        uint32_t gap_us;                /* SWITCHED: since the last packet of the old leg */
        struct kedge_leg_report report; /* LEG_CLOSED */
    };
};

static_assert(sizeof(struct kedge_event) % 4 == 0, "rte_ring elements are whole words");
