/*
 * Protecting what we send on one leg. No index is used twice under one SSRC, whatever becomes of
 * the key or of this process: the count is kept in the bookmark, and only ever rises.
 */
#pragma once

#include "rtp/splice.h"
#include "srtp/policy.h"
#include "verdict.h"

/* The most that protection adds to a packet: a tag, and SRTCP's index. */
#define SENDER_MAX_TRAILER (SRTP_MAX_TAG_LEN + 4U)

/* All zeros on a plain leg. */
struct sender {
    srtp_t session;
    struct kedge_indices *indices;
    uint64_t floor;     /* earlier sessions may have used the indices up to this */
    uint32_t rtcp_sent; /* the session's own count */
    bool has_sent;
};

/* Makes a session for sender_start(). Returns 0 or -ENOMEM. */
int sender_prepare(srtp_t *session, const struct kedge_key *key, uint32_t ssrc);

/* Goes on with `session`, and sees to it that `splice` numbers its packets above those used. */
void sender_start(struct sender *sender, srtp_t session, struct kedge_indices *indices,
                  struct splice *splice);

void sender_stop(struct sender *sender);

/* Protect a packet in place, and add to `*size`. A duplicate is refused as a replay. */
enum kedge_counter sender_protect_rtp(struct sender *sender, uint8_t *packet, unsigned *size);
enum kedge_counter sender_protect_rtcp(struct sender *sender, uint8_t *packet, unsigned *size);
