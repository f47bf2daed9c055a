/* The fast path's counters. Each worker and codec thread has its own set, and alone writes it. */
#pragma once

#include <stdint.h>

/* X(id, name). A packet that is dropped is counted under exactly one DROP_ entry. */
#define KEDGE_COUNTERS(X)                       \
    X(RX_PACKETS, "rx_packets")                 \
    X(TX_PACKETS, "tx_packets")                 \
    X(RTCP_RECEIVED, "rtcp_received")           \
    X(RTCP_SENT, "rtcp_sent")                   \
    X(GENERAL_PATH, "general_path")             \
    X(SPLICES, "splices")                       \
    X(HANDED_OVER, "handed_over")               \
    X(COMMANDS_REFUSED, "commands_refused")     \
    X(FRAMES_TRANSCODED, "frames_transcoded")   \
    X(FRAMES_CONCEALED, "frames_concealed")     \
    X(FRAMES_SHED, "frames_shed")               \
    X(DROP_NOT_FOR_US, "drop_not_for_us")       \
    X(DROP_BAD_HEADER, "drop_bad_header")       \
    X(DROP_BAD_CHECKSUM, "drop_bad_checksum")   \
    X(DROP_FRAGMENT, "drop_fragment")           \
    X(DROP_NO_STREAM, "drop_no_stream")         \
    X(DROP_WRONG_SOURCE, "drop_wrong_source")   \
    X(DROP_FLOOD, "drop_flood")                 \
    X(DROP_BAD_RTP, "drop_bad_rtp")             \
    X(DROP_BAD_RTCP, "drop_bad_rtcp")           \
    X(DROP_SRTP_AUTH, "drop_srtp_auth")         \
    X(DROP_SRTP_REPLAY, "drop_srtp_replay")     \
    X(DROP_BAD_PAYLOAD, "drop_bad_payload")     \
    X(DROP_UNDER_TONE, "drop_under_tone")       \
    X(DROP_NO_TRANSCODER, "drop_no_transcoder") \
    X(DROP_PAYLOAD_TYPE, "drop_payload_type")   \
    X(DROP_NOT_HEARD, "drop_not_heard")         \
    X(DROP_NO_LISTENER, "drop_no_listener")     \
    X(DROP_LATE, "drop_late")                   \
    X(DROP_TOO_BIG, "drop_too_big")             \
    X(DROP_NO_ROUTE, "drop_no_route")           \
    X(DROP_UNRESOLVED, "drop_unresolved")       \
    X(DROP_NO_BUFFER, "drop_no_buffer")         \
    X(DROP_HANDOVER_FULL, "drop_handover_full") \
    X(DROP_TX_FULL, "drop_tx_full")

enum kedge_counter {
#define X(id, name) KEDGE_##id,
    KEDGE_COUNTERS(X)
#undef X
    KEDGE_COUNTER_COUNT
};

struct kedge_counters {
    uint64_t values[KEDGE_COUNTER_COUNT];
};

static inline const char *kedge_counter_name(enum kedge_counter counter)
{
    static const char *const names[] = {
#define X(id, name) name,
        KEDGE_COUNTERS(X)
#undef X
    };

    return names[counter];
}

/* For the owning worker only: a plain add, and a store that no reader can see torn. */
static inline void kedge_count(struct kedge_counters *counters, enum kedge_counter counter,
                               uint64_t amount)
{
    uint64_t *value = &counters->values[counter];

    __atomic_store_n(value, *value + amount, __ATOMIC_RELAXED);
}

static inline uint64_t kedge_counter_read(const struct kedge_counters *counters,
                                          enum kedge_counter counter)
{
    return __atomic_load_n(&counters->values[counter], __ATOMIC_RELAXED);
}
