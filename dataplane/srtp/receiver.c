#include "srtp/receiver.h"

#include <openssl/sha.h>

#include "clock.h"
#include "rtp/packet.h"

/* A search may derive keys, so a stream of bad packets gets few of them. */
#define SEARCH_INTERVAL CLOCK_MS(100)
/* With its bookmark lost, a call may be this many roll-overs old: 11 hours of speech. */
#define MAX_GUESS 32U
#define RTCP_HEADER_SIZE 8U

int receiver_prepare(srtp_t *session, const struct kedge_key *key)
{
    return policy_add_stream(session, key, (srtp_ssrc_t){.type = ssrc_any_inbound});
}

/* Never 0. */
static uint32_t digest_key(const struct kedge_key *key)
{
    uint8_t digest[SHA256_DIGEST_LENGTH] = {0};

    SHA256(key->bytes, sizeof(key->bytes), digest);
    return load32(digest) | 1;
}

/* Takes up what an earlier process knew of the peer. */
static void recall(struct receiver *receiver)
{
    const struct kedge_indices *indices = receiver->indices;

    if (indices->heard_key == 0)
        return;
    receiver->sources[0] = (struct receiver_source){indices->heard, indices->heard_ssrc, false};
    receiver->source_count = 1;
    if (indices->heard_key == receiver->key_digest) {
        receiver->floor = indices->heard;
        receiver->floor_ssrc = indices->heard_ssrc;
    }
}

void receiver_start(struct receiver *receiver, srtp_t session, const struct kedge_key *key,
                    struct kedge_indices *indices)
{
    bool is_first = !receiver->session;

    /* If the last key was never used, the peer may still be on the one before. */
    if (receiver->previous) {
        policy_free(receiver->session);
    } else {
        receiver->previous = receiver->session;
        receiver->previous_has_mki = receiver->has_mki;
    }
    receiver->session = session;
    receiver->has_mki = key->mki_size > 0;
    receiver->key = key;
    receiver->key_digest = digest_key(key);
    receiver->indices = indices;
    receiver->floor = 0;
    receiver->next_search = 0;
    for (unsigned i = 0; i < receiver->source_count; i++)
        receiver->sources[i].is_current = false;
    if (is_first)
        recall(receiver);
}

void receiver_stop(struct receiver *receiver)
{
    policy_free(receiver->session);
    policy_free(receiver->previous);
    *receiver = (struct receiver){0};
}

static unsigned find_source(const struct receiver *receiver, uint32_t ssrc)
{
    unsigned i = 0;

    while (i < receiver->source_count && receiver->sources[i].ssrc != ssrc)
        i++;
    return i;
}

/* Makes the source of an authentic packet the first, and returns it. */
static struct receiver_source *promote(struct receiver *receiver, uint32_t ssrc)
{
    struct receiver_source *sources = receiver->sources;
    unsigned at = find_source(receiver, ssrc);
    struct receiver_source source = {.ssrc = ssrc};

    if (at < receiver->source_count) {
        source = sources[at];
    } else if (at < RECEIVER_SOURCES) {
        receiver->source_count++;
    } else {
        srtp_remove_stream(receiver->session, htobe32(sources[--at].ssrc));
        if (receiver->previous)
            srtp_remove_stream(receiver->previous, htobe32(sources[at].ssrc));
    }
    for (; at > 0; at--)
        sources[at] = sources[at - 1];
    sources[0] = source;
    return sources;
}

/* `session` has just accepted the packet. */
static enum kedge_counter note(struct receiver *receiver, srtp_t session, const uint8_t *packet)
{
    struct receiver_source *source = promote(receiver, load32_be(packet + 8));
    uint64_t index = index_near(source->index, load16_be(packet + 2));
    bool is_current = session == receiver->session;
    uint32_t roc = 0;

    srtp_get_stream_roc(session, source->ssrc, &roc);
    bool is_late =
        source->is_current == is_current && index < source->index && source->index >> 16 == roc;
    if (!is_late)
        index = (uint64_t)roc << 16 | load16_be(packet + 2);
    if (source->ssrc == receiver->floor_ssrc && index <= receiver->floor && receiver->floor > 0)
        return KEDGE_DROP_SRTP_REPLAY;
    if (is_late)
        return VERDICT_OK;

    source->index = index;
    source->is_current = is_current;
    receiver->indices->heard = index;
    receiver->indices->heard_ssrc = source->ssrc;
    if (is_current) {
        receiver->indices->heard_key = receiver->key_digest;
        policy_free(receiver->previous);
        receiver->previous = NULL;
    }
    return VERDICT_OK;
}

static bool try_roc(struct receiver *receiver, uint32_t roc, uint8_t *packet, int *size)
{
    uint32_t ssrc = load32_be(packet + 8);

    srtp_set_stream_roc(receiver->session, ssrc, roc);
    srtp_err_status_t status =
        srtp_unprotect_mki(receiver->session, packet, size, receiver->has_mki);
    srtp_set_stream_roc(receiver->session, ssrc, 0);
    return status == srtp_err_status_ok;
}

/*
 * The counter may have been kept from before this key, or have moved on while we heard nothing.
 * libsrtp2 goes forward only, so this opens no way for a replay.
 */
static bool search(struct receiver *receiver, uint8_t *packet, int *size)
{
    uint32_t ssrc = load32_be(packet + 8);
    unsigned at = find_source(receiver, ssrc);
    uint32_t known = at < receiver->source_count ? receiver->sources[at].index >> 16 : 0;
    uint32_t unused;
    bool is_new = srtp_get_stream_roc(receiver->session, ssrc, &unused) != srtp_err_status_ok;

    if (is_new &&
        policy_add_stream(&receiver->session, receiver->key, (srtp_ssrc_t){ssrc_specific, ssrc}))
        return false;
    if ((known > 0 && try_roc(receiver, known, packet, size)) ||
        try_roc(receiver, known + 1, packet, size) ||
        (known > 1 && try_roc(receiver, 1, packet, size)) ||
        (receiver->indices->heard_key == 0 &&
         try_roc(receiver, 2 + receiver->guesses++ % MAX_GUESS, packet, size)))
        return true;
    if (is_new)
        srtp_remove_stream(receiver->session, htobe32(ssrc));
    return false;
}

static enum kedge_counter refusal(srtp_err_status_t status)
{
    return status == srtp_err_status_replay_fail || status == srtp_err_status_replay_old
               ? KEDGE_DROP_SRTP_REPLAY
               : KEDGE_DROP_SRTP_AUTH;
}

enum kedge_counter receiver_open_rtp(struct receiver *receiver, uint8_t *packet, unsigned *size,
                                     uint64_t now)
{
    srtp_t session = receiver->session;
    int length = (int)*size;

    if (*size < RTP_HEADER_SIZE || (packet[0] & RTP_VERSION_MASK) != RTP_VERSION_2)
        return KEDGE_DROP_BAD_RTP;

    srtp_err_status_t status = srtp_unprotect_mki(session, packet, &length, receiver->has_mki);
    if (status != srtp_err_status_ok) {
        if (receiver->previous &&
            srtp_unprotect_mki(receiver->previous, packet, &length, receiver->previous_has_mki) ==
                srtp_err_status_ok) {
            session = receiver->previous;
        } else if (now < receiver->next_search) {
            return refusal(status);
        } else if (!search(receiver, packet, &length)) {
            receiver->next_search = now + SEARCH_INTERVAL;
            return refusal(status);
        }
    }
    *size = (unsigned)length;
    return note(receiver, session, packet);
}

enum kedge_counter receiver_open_rtcp(struct receiver *receiver, uint8_t *packet, unsigned *size)
{
    int length = (int)*size;

    if (*size < RTCP_HEADER_SIZE)
        return KEDGE_DROP_BAD_RTCP;

    srtp_err_status_t status =
        srtp_unprotect_rtcp_mki(receiver->session, packet, &length, receiver->has_mki);
    if (status != srtp_err_status_ok &&
        (!receiver->previous ||
         srtp_unprotect_rtcp_mki(receiver->previous, packet, &length, receiver->previous_has_mki) !=
             srtp_err_status_ok))
        return refusal(status);

    /* libsrtp2 now has a stream for this SSRC, which must be forgotten in its turn. */
    promote(receiver, load32_be(packet + 4));
    *size = (unsigned)length;
    return VERDICT_OK;
}
