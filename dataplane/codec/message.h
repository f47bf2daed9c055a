/*
 * What a worker and a codec thread tell each other.
 *
 * Like a command, each packet for a channel states all that the channel should be, so there is
 * nothing to set up and nothing that a full ring could lose. A channel sends until it is stopped,
 * and a worker answers each packet that it no longer wants with a stop.
 */
#pragma once

#include "kedge/coding.h"

#define MESSAGE_SIZE 1024U

enum message_kind {
    MESSAGE_SPEECH,
    MESSAGE_EVENT,
    MESSAGE_TONE, /* to a channel: an event that is to be played */
    MESSAGE_STOP, /* to a channel */
};

/* What the listener is to get. */
struct message_order {
    struct kedge_coding coding;
    uint16_t packet_ms;
    uint8_t request;     /* the listener's CMR */
    uint8_t own_request; /* the CMR to send it */
    bool is_reserved;
};

struct message_head {
    uint32_t listener; /* its stream's number * KEDGE_LEG_COUNT + its own */
    uint32_t run;      /* names one life of the listener's channel */
    uint32_t timestamp;
    uint16_t seq; /* from a channel */
    uint16_t size;
    uint8_t kind; /* enum message_kind */
    uint8_t type; /* of an event: the one to send it under */
    bool marker;  /* from a channel */

    /* The rest is for a channel. */
    bool is_late;
    uint32_t source;
    uint32_t arrival;
    uint32_t clock_rate;
    struct kedge_coding coding;
    struct message_order order;
};

struct message {
    struct message_head head;
    uint8_t payload[MESSAGE_SIZE - sizeof(struct message_head)];
};

static_assert(sizeof(struct message) == MESSAGE_SIZE, "rte_ring elements are whole words");
