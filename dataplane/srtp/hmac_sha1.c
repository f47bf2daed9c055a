/*
 * HMAC-SHA1 over libcrypto's SHA-1, with the states after the two padded keys kept (RFC 2104 4).
 * Only the 1.1 interface can copy a state without an allocation.
 */
#define OPENSSL_API_COMPAT 10101

#include <stdlib.h>
#include <string.h>

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "srtp/plugin.h"

#define INNER_PAD 0x36
#define OUTER_PAD 0x5c

struct hmac {
    srtp_auth_t auth;
    SHA_CTX inner;
    SHA_CTX outer;
};

/* libsrtp2 hashes one packet from start to end, so all keys of a thread can share this. */
static _Thread_local SHA_CTX running;

static srtp_err_status_t hmac_new(srtp_auth_t **out, int key_size, int tag_size)
{
    if (key_size > SHA_CBLOCK || tag_size > SHA_DIGEST_LENGTH)
        return srtp_err_status_bad_param;

    struct hmac *state = calloc(1, sizeof(*state));
    if (!state)
        return srtp_err_status_alloc_fail;
    state->auth = (srtp_auth_t){&plugin_hmac_sha1, state, tag_size, key_size, 0};
    *out = &state->auth;
    return srtp_err_status_ok;
}

static srtp_err_status_t hmac_free(srtp_auth_t *auth)
{
    struct hmac *state = auth->state;

    OPENSSL_cleanse(state, sizeof(*state));
    free(state);
    return srtp_err_status_ok;
}

static void absorb_key(SHA_CTX *sha, const uint8_t *key, int size, uint8_t pad)
{
    uint8_t block[SHA_CBLOCK];

    for (int i = 0; i < SHA_CBLOCK; i++)
        block[i] = (i < size ? key[i] : 0) ^ pad;
    SHA1_Init(sha);
    SHA1_Update(sha, block, sizeof(block));
    OPENSSL_cleanse(block, sizeof(block));
}

static srtp_err_status_t hmac_set_key(void *opaque, const uint8_t *key, int size)
{
    struct hmac *state = opaque;

    absorb_key(&state->inner, key, size, INNER_PAD);
    absorb_key(&state->outer, key, size, OUTER_PAD);
    return srtp_err_status_ok;
}

static srtp_err_status_t hmac_start(void *opaque)
{
    running = ((struct hmac *)opaque)->inner;
    return srtp_err_status_ok;
}

static srtp_err_status_t hmac_update(void *opaque, const uint8_t *data, int size)
{
    (void)opaque;
    SHA1_Update(&running, data, (size_t)size);
    return srtp_err_status_ok;
}

static srtp_err_status_t hmac_finish(void *opaque, const uint8_t *data, int size, int tag_size,
                                     uint8_t *tag)
{
    uint8_t digest[SHA_DIGEST_LENGTH];

    SHA1_Update(&running, data, (size_t)size);
    SHA1_Final(digest, &running);
    running = ((struct hmac *)opaque)->outer;
    SHA1_Update(&running, digest, sizeof(digest));
    SHA1_Final(digest, &running);
    memcpy(tag, digest, (size_t)tag_size);
    return srtp_err_status_ok;
}

/* RFC 2202 3, case 2 */
static const srtp_auth_test_case_t vector = {
    .key_length_octets = 4,
    .key = (const uint8_t *)"Jefe",
    .data_length_octets = 28,
    .data = (const uint8_t *)"what do ya want for nothing?",
    .tag_length_octets = SHA_DIGEST_LENGTH,
    .tag = (const uint8_t *)"\xef\xfc\xdf\x6a\xe5\xeb\x2f\xa2\xd2\x74"
                            "\x16\xd5\xf1\x84\xdf\x9c\x25\x9a\x7c\x79",
};

const srtp_auth_type_t plugin_hmac_sha1 = {
    .alloc = hmac_new,
    .dealloc = hmac_free,
    .init = hmac_set_key,
    .compute = hmac_finish,
    .update = hmac_update,
    .start = hmac_start,
    .description = "HMAC-SHA1 by libcrypto",
    .test_data = &vector,
    .id = SRTP_HMAC_SHA1,
};
