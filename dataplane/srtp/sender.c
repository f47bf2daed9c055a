#include "srtp/sender.h"

#include <stdatomic.h>

#define RTCP_HEADER_SIZE 8U
/* RFC 3711 3.3.1: a peer that misses the first packets must not miss a roll-over with them. */
#define FIRST_INDEX_MASK 0x7fffU

int sender_prepare(srtp_t *session, const struct kedge_key *key, uint32_t ssrc)
{
    return policy_add_stream(session, key, (srtp_ssrc_t){ssrc_specific, ssrc});
}

/* The SSRC goes last: if we are killed before that, the next process begins afresh as well. */
static void claim(struct kedge_indices *indices, const struct splice *splice)
{
    *indices = (struct kedge_indices){
        .sent = splice->started ? splice->last_seq : splice->seq_offset & FIRST_INDEX_MASK,
    };
    atomic_signal_fence(memory_order_seq_cst);
    indices->ssrc = splice->ssrc;
}

void sender_start(struct sender *sender, srtp_t session, struct kedge_indices *indices,
                  struct splice *splice)
{
    bool is_new = indices->ssrc != splice->ssrc;

    if (is_new)
        claim(indices, splice);
    if (is_new || !sender->session)
        splice_resume(splice, (uint16_t)indices->sent);
    sender_stop(sender);
    *sender = (struct sender){.session = session, .indices = indices, .floor = indices->sent};
}

void sender_stop(struct sender *sender)
{
    policy_free(sender->session);
    *sender = (struct sender){0};
}

/* A new session believes that no roll-over has happened, until it is told. */
static srtp_err_status_t protect_first(struct sender *sender, uint64_t index, uint8_t *packet,
                                       int *size)
{
    uint32_t ssrc = sender->indices->ssrc;

    srtp_set_stream_roc(sender->session, ssrc, (uint32_t)(index >> 16));
    srtp_err_status_t status = srtp_protect(sender->session, packet, size);
    srtp_set_stream_roc(sender->session, ssrc, 0);
    sender->has_sent = status == srtp_err_status_ok;
    return status;
}

enum kedge_counter sender_protect_rtp(struct sender *sender, uint8_t *packet, unsigned *size)
{
    struct kedge_indices *indices = sender->indices;
    uint64_t index = index_near(indices->sent, load16_be(packet + 2));
    int length = (int)*size;

    /* Above the floor, the session itself knows which indices it has used. */
    if (index <= sender->floor)
        return KEDGE_DROP_SRTP_REPLAY;
    if (index > indices->sent)
        indices->sent = index;

    srtp_err_status_t status = sender->has_sent ? srtp_protect(sender->session, packet, &length)
                                                : protect_first(sender, index, packet, &length);
    *size = (unsigned)length;
    return status == srtp_err_status_ok ? VERDICT_OK : KEDGE_DROP_SRTP_REPLAY;
}

static bool protect_next_rtcp(struct sender *sender, uint8_t *packet, int *size)
{
    if (srtp_protect_rtcp(sender->session, packet, size) != srtp_err_status_ok)
        return false;
    sender->rtcp_sent++;
    return true;
}

enum kedge_counter sender_protect_rtcp(struct sender *sender, uint8_t *packet, unsigned *size)
{
    struct kedge_indices *indices = sender->indices;
    int length = (int)*size;

    /* libsrtp2 cannot be told an SRTCP index, so it spends the used ones on empty reports. */
    while (sender->rtcp_sent < indices->rtcp_sent) {
        uint8_t unsent[RTCP_HEADER_SIZE + SENDER_MAX_TRAILER];
        int unsent_size = RTCP_HEADER_SIZE;

        memcpy(unsent, packet, RTCP_HEADER_SIZE);
        if (!protect_next_rtcp(sender, unsent, &unsent_size))
            return KEDGE_DROP_SRTP_REPLAY;
    }
    indices->rtcp_sent++;
    if (!protect_next_rtcp(sender, packet, &length))
        return KEDGE_DROP_SRTP_REPLAY;
    *size = (unsigned)length;
    return VERDICT_OK;
}
