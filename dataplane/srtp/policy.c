#include "srtp/policy.h"

#include <errno.h>
#include <stddef.h>

static void set_suite(srtp_policy_t *policy, enum kedge_suite suite)
{
    if (suite == KEDGE_SUITE_AES_128_GCM)
        srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy->rtcp);
    else if (suite == KEDGE_SUITE_AES_256_GCM)
        srtp_crypto_policy_set_aes_gcm_256_16_auth(&policy->rtcp);
    else
        srtp_crypto_policy_set_aes_cm_128_hmac_sha1_80(&policy->rtcp);

    /* RFC 4568 6.2: SRTCP keeps the long tag. */
    policy->rtp = policy->rtcp;
    if (suite == KEDGE_SUITE_AES_CM_128_SHA1_32)
        srtp_crypto_policy_set_aes_cm_128_hmac_sha1_32(&policy->rtp);
}

int policy_add_stream(srtp_t *session, const struct kedge_key *key, srtp_ssrc_t ssrc)
{
    /* libsrtp2 only reads these. */
    srtp_master_key_t master = {(uint8_t *)key->bytes, (uint8_t *)key->mki, key->mki_size};
    srtp_master_key_t *masters[] = {&master};
    srtp_policy_t policy = {
        .ssrc = ssrc,
        .keys = masters,
        .num_master_keys = 1,
        .window_size = POLICY_WINDOW,
    };

    set_suite(&policy, key->suite);
    srtp_err_status_t status =
        *session ? srtp_add_stream(*session, &policy) : srtp_create(session, &policy);
    return status == srtp_err_status_ok ? 0 : -ENOMEM;
}

void policy_free(srtp_t session)
{
    if (session)
        srtp_dealloc(session);
}
