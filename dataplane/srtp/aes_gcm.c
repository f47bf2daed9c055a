/*
 * AES-GCM (RFC 7714), by libcrypto's GCM over libcrypto's AES. Its EVP form of GCM looks up
 * parameters by name for each IV and each tag, which costs more than the packet.
 */
#include <stdbool.h>
#include <stdlib.h>

#include <openssl/evp.h>
#include <openssl/modes.h>

#include "bytes.h"
#include "srtp/plugin.h"

#define BLOCK 16U
#define BLOCKS_AT_ONCE 16U
#define IV_SIZE 12U
#define MAX_SIZE 2048U /* above any packet that a port takes in */

struct aes_gcm {
    srtp_cipher_t cipher;
    EVP_CIPHER_CTX *aes;
    GCM128_CONTEXT *gcm;
    unsigned tag_size;
    bool failed; /* GCM's calls to AES have no way to say so */
};

static void encrypt_blocks(struct aes_gcm *state, const void *in, void *out, size_t count)
{
    state->failed |= EVP_Cipher(state->aes, out, in, (unsigned)count * BLOCK) <= 0;
}

static void encrypt_block(const uint8_t in[BLOCK], uint8_t out[BLOCK], const void *state)
{
    encrypt_blocks((struct aes_gcm *)state, in, out, 1);
}

/* A ctr128_f: the last 32 bits of `first` count. */
static void encrypt_run(const uint8_t *in, uint8_t *out, size_t count, const void *state,
                        const uint8_t first[BLOCK])
{
    uint8_t blocks[BLOCKS_AT_ONCE * BLOCK];
    uint32_t counter = load32_be(first + IV_SIZE);

    while (count > 0) {
        size_t part = count < BLOCKS_AT_ONCE ? count : BLOCKS_AT_ONCE;

        for (size_t i = 0; i < part; i++) {
            memcpy(blocks + i * BLOCK, first, IV_SIZE);
            store32_be(blocks + i * BLOCK + IV_SIZE, counter++);
        }
        encrypt_blocks((struct aes_gcm *)state, blocks, blocks, part);
        for (size_t i = 0; i < part * BLOCK; i += 8)
            store64(out + i, load64(in + i) ^ load64(blocks + i));
        in += part * BLOCK;
        out += part * BLOCK;
        count -= part;
    }
}

static srtp_err_status_t aes_gcm_free(srtp_cipher_t *cipher)
{
    struct aes_gcm *state = cipher->state;

    CRYPTO_gcm128_release(state->gcm);
    EVP_CIPHER_CTX_free(state->aes);
    free(state);
    return srtp_err_status_ok;
}

static srtp_err_status_t aes_gcm_new(srtp_cipher_t **out, int key_size, int tag_size)
{
    bool is_256 = key_size == SRTP_AES_GCM_256_KEY_LEN_WSALT;
    const srtp_cipher_type_t *type = is_256 ? &plugin_aes_gcm_256 : &plugin_aes_gcm_128;

    if ((!is_256 && key_size != SRTP_AES_GCM_128_KEY_LEN_WSALT) ||
        (tag_size != 8 && tag_size != 16))
        return srtp_err_status_bad_param;

    struct aes_gcm *state = calloc(1, sizeof(*state));
    if (!state)
        return srtp_err_status_alloc_fail;
    state->cipher = (srtp_cipher_t){type, state, key_size, (int)type->id};
    state->tag_size = (unsigned)tag_size;
    state->aes = EVP_CIPHER_CTX_new();
    if (!state->aes) {
        free(state);
        return srtp_err_status_alloc_fail;
    }
    *out = &state->cipher;
    return srtp_err_status_ok;
}

static srtp_err_status_t aes_gcm_set_key(void *opaque, const uint8_t *key)
{
    struct aes_gcm *state = opaque;
    bool is_256 = state->cipher.algorithm == SRTP_AES_GCM_256;

    if (!EVP_EncryptInit_ex(state->aes, is_256 ? EVP_aes_256_ecb() : EVP_aes_128_ecb(), NULL, key,
                            NULL))
        return srtp_err_status_init_fail;
    CRYPTO_gcm128_release(state->gcm);
    state->gcm = CRYPTO_gcm128_new(state, encrypt_block);
    return state->gcm ? srtp_err_status_ok : srtp_err_status_alloc_fail;
}

static srtp_err_status_t aes_gcm_set_iv(void *opaque, uint8_t *iv,
                                        srtp_cipher_direction_t direction)
{
    struct aes_gcm *state = opaque;

    (void)direction;
    CRYPTO_gcm128_setiv(state->gcm, iv, IV_SIZE);
    return srtp_err_status_ok;
}

static srtp_err_status_t aes_gcm_add_aad(void *opaque, const uint8_t *aad, uint32_t size)
{
    struct aes_gcm *state = opaque;

    return CRYPTO_gcm128_aad(state->gcm, aad, size) == 0 ? srtp_err_status_ok
                                                         : srtp_err_status_algo_fail;
}

static srtp_err_status_t aes_gcm_encrypt(void *opaque, uint8_t *data, unsigned *size)
{
    struct aes_gcm *state = opaque;

    if (CRYPTO_gcm128_encrypt_ctr32(state->gcm, data, data, *size, encrypt_run) != 0 ||
        state->failed)
        return srtp_err_status_cipher_fail;
    return srtp_err_status_ok;
}

static srtp_err_status_t aes_gcm_get_tag(void *opaque, uint8_t *tag, uint32_t *size)
{
    struct aes_gcm *state = opaque;

    CRYPTO_gcm128_tag(state->gcm, tag, state->tag_size);
    *size = state->tag_size;
    return srtp_err_status_ok;
}

/* The tag ends the data, and is taken off `*size`. */
static srtp_err_status_t aes_gcm_decrypt(void *opaque, uint8_t *data, unsigned *size)
{
    struct aes_gcm *state = opaque;
    uint8_t clear[MAX_SIZE];

    if (*size < state->tag_size || *size > sizeof(clear))
        return srtp_err_status_bad_param;

    unsigned clear_size = *size - state->tag_size;
    if (CRYPTO_gcm128_decrypt_ctr32(state->gcm, data, clear, clear_size, encrypt_run) != 0 ||
        CRYPTO_gcm128_finish(state->gcm, data + clear_size, state->tag_size) != 0 || state->failed)
        return srtp_err_status_auth_fail;
    memcpy(data, clear, clear_size);
    *size = clear_size;
    return srtp_err_status_ok;
}

/* RFC 7714 16.1.1 and 16.2.1 differ only in the length of the key. */
static const uint8_t vector_key[SRTP_AES_GCM_256_KEY_LEN_WSALT] = {
    0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15,
    16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31,
};
static uint8_t vector_iv[] = "\x51\x75\x3c\x65\x80\xc2\x72\x6f\x20\x71\x84\x14";
static const uint8_t vector_header[] = "\x80\x40\xf1\x7b\x80\x41\xf8\xd3\x55\x01\xa0\xb2";
static const uint8_t vector_clear[] = "Gallia est omnis divisa in partes tres";
static const uint8_t vector_sealed_128[] =
    "\xf2\x4d\xe3\xa3\xfb\x34\xde\x6c\xac\xba\x86\x1c\x9d\x7e\x4b\xca\xbe\x63"
    "\x3b\xd5\x0d\x29\x4e\x6f\x42\xa5\xf4\x7a\x51\xc7\xd1\x9b\x36\xde\x3a\xdf"
    "\x88\x33\x89\x9d\x7f\x27\xbe\xb1\x6a\x91\x52\xcf\x76\x5e\xe4\x39\x0c\xce";
static const uint8_t vector_sealed_256[] =
    "\x32\xb1\xde\x78\xa8\x22\xfe\x12\xef\x9f\x78\xfa\x33\x2e\x33\xaa\xb1\x80"
    "\x12\x38\x9a\x58\xe2\xf3\xb5\x0b\x2a\x02\x76\xff\xae\x0f\x1b\xa6\x37\x99"
    "\xb8\x7b\x7a\xa3\xdb\x36\xdf\xff\xd6\xb0\xf9\xbb\x78\x78\xd7\xa7\x6c\x13";

#define AES_GCM_TYPE(bits)                                            \
    static const srtp_cipher_test_case_t vector_##bits = {            \
        .key_length_octets = SRTP_AES_GCM_##bits##_KEY_LEN_WSALT,     \
        .key = vector_key,                                            \
        .idx = vector_iv,                                             \
        .plaintext_length_octets = sizeof(vector_clear) - 1,          \
        .plaintext = vector_clear,                                    \
        .ciphertext_length_octets = sizeof(vector_sealed_##bits) - 1, \
        .ciphertext = vector_sealed_##bits,                           \
        .aad_length_octets = sizeof(vector_header) - 1,               \
        .aad = vector_header,                                         \
        .tag_length_octets = 16,                                      \
    };                                                                \
    const srtp_cipher_type_t plugin_aes_gcm_##bits = {                \
        .alloc = aes_gcm_new,                                         \
        .dealloc = aes_gcm_free,                                      \
        .init = aes_gcm_set_key,                                      \
        .set_aad = aes_gcm_add_aad,                                   \
        .encrypt = aes_gcm_encrypt,                                   \
        .decrypt = aes_gcm_decrypt,                                   \
        .set_iv = aes_gcm_set_iv,                                     \
        .get_tag = aes_gcm_get_tag,                                   \
        .description = "AES-" #bits " GCM by libcrypto",              \
        .test_data = &vector_##bits,                                  \
        .id = SRTP_AES_GCM_##bits,                                    \
    }

AES_GCM_TYPE(128);
AES_GCM_TYPE(256);
