/*
 * Authenticating and decrypting what a leg's peer sends. Peers disagree on what a new key or a
 * hold does to the roll-over counter, so where the expected one fails, the likely others are tried.
 */
#pragma once

#include <stdbool.h>

#include "srtp/policy.h"
#include "verdict.h"

/* A peer's SSRCs beyond this many are forgotten, the longest silent first. */
#define RECEIVER_SOURCES 4

struct receiver_source {
    uint64_t index; /* the highest */
    uint32_t ssrc;
    bool is_current; /* it came under the present key */
};

/* All zeros on a plain leg. */
struct receiver {
    srtp_t session;
    srtp_t previous; /* serves until the peer is first heard under the present key */
    const struct kedge_key *key;
    struct kedge_indices *indices;
    uint64_t floor; /* an earlier process heard `floor_ssrc` up to here, under the present key */
    uint32_t floor_ssrc;
    uint32_t key_digest;
    uint64_t next_search;
    uint8_t guesses; /* at the counter of a peer that was never heard */
    bool has_mki;
    bool previous_has_mki;
    uint8_t source_count;
    struct receiver_source sources[RECEIVER_SOURCES]; /* the last one heard is first */
};

/* Makes a session for receiver_start(). Returns 0 or -ENOMEM. */
int receiver_prepare(srtp_t *session, const struct kedge_key *key);

/* Goes on with `session`. `key` is its key, and must stay where it is. */
void receiver_start(struct receiver *receiver, srtp_t session, const struct kedge_key *key,
                    struct kedge_indices *indices);

void receiver_stop(struct receiver *receiver);

/* Turn a packet into plain RTP or RTCP, in place, and take the trailer off `*size`. */
enum kedge_counter receiver_open_rtp(struct receiver *receiver, uint8_t *packet, unsigned *size,
                                     uint64_t now);
enum kedge_counter receiver_open_rtcp(struct receiver *receiver, uint8_t *packet, unsigned *size);
