/*
 * AES in counter mode (RFC 3711 4.1.1). A packet's counter blocks go through libcrypto in one call:
 * giving its own counter mode a new IV costs more than encrypting the packet.
 */
#include <stdbool.h>
#include <stdlib.h>

#include <openssl/evp.h>

#include "bytes.h"
#include "srtp/plugin.h"

#define BLOCK 16U
#define BLOCKS_AT_ONCE 16U
#define MAX_KEYSTREAM (BLOCK << 16) /* the block counter has 16 bits */

struct aes_cm {
    srtp_cipher_t cipher;
    EVP_CIPHER_CTX *aes;
    uint8_t salt[BLOCK];
    uint64_t counter[2]; /* the first block, as it lies in memory */
    uint32_t used;       /* bytes of keystream since then */
};

static srtp_err_status_t aes_cm_free(srtp_cipher_t *cipher)
{
    struct aes_cm *state = cipher->state;

    EVP_CIPHER_CTX_free(state->aes);
    OPENSSL_cleanse(state, sizeof(*state));
    free(state);
    return srtp_err_status_ok;
}

static srtp_err_status_t aes_cm_new(srtp_cipher_t **out, int key_size, int tag_size)
{
    bool is_256 = key_size == SRTP_AES_ICM_256_KEY_LEN_WSALT;
    const srtp_cipher_type_t *type = is_256 ? &plugin_aes_cm_256 : &plugin_aes_cm_128;

    (void)tag_size;
    if (!is_256 && key_size != SRTP_AES_ICM_128_KEY_LEN_WSALT)
        return srtp_err_status_bad_param;

    struct aes_cm *state = calloc(1, sizeof(*state));
    if (!state)
        return srtp_err_status_alloc_fail;
    state->cipher = (srtp_cipher_t){type, state, key_size, (int)type->id};
    state->aes = EVP_CIPHER_CTX_new();
    if (!state->aes) {
        free(state);
        return srtp_err_status_alloc_fail;
    }
    *out = &state->cipher;
    return srtp_err_status_ok;
}

/* The salt follows the key. */
static srtp_err_status_t aes_cm_set_key(void *opaque, const uint8_t *key)
{
    struct aes_cm *state = opaque;
    int size = state->cipher.key_len - SRTP_SALT_LEN;
    const EVP_CIPHER *aes = size == SRTP_AES_256_KEY_LEN ? EVP_aes_256_ecb() : EVP_aes_128_ecb();

    memcpy(state->salt, key + size, SRTP_SALT_LEN);
    return EVP_EncryptInit_ex(state->aes, aes, NULL, key, NULL) ? srtp_err_status_ok
                                                                : srtp_err_status_init_fail;
}

static srtp_err_status_t aes_cm_set_iv(void *opaque, uint8_t *iv, srtp_cipher_direction_t direction)
{
    struct aes_cm *state = opaque;

    (void)direction;
    state->counter[0] = load64(state->salt) ^ load64(iv);
    state->counter[1] = load64(state->salt + 8) ^ load64(iv + 8);
    state->used = 0;
    return srtp_err_status_ok;
}

static void add_keystream(uint8_t *data, const uint8_t *keystream, unsigned size)
{
    unsigned i = 0;

    for (; i + 8 <= size; i += 8)
        store64(data + i, load64(data + i) ^ load64(keystream + i));
    for (; i < size; i++)
        data[i] ^= keystream[i];
}

/* Encrypts and decrypts alike. A second call goes on where the first ended. */
static srtp_err_status_t aes_cm_apply(void *opaque, uint8_t *data, unsigned *size)
{
    typedef uint64_t block __attribute__((vector_size(BLOCK)));
    struct aes_cm *state = opaque;
    block blocks[BLOCKS_AT_ONCE];

    if (*size > MAX_KEYSTREAM - state->used)
        return srtp_err_status_terminus;
    for (unsigned left = *size; left > 0;) {
        unsigned skip = state->used % BLOCK;
        unsigned part = left < sizeof(blocks) - skip ? left : sizeof(blocks) - skip;
        unsigned count = (skip + part + BLOCK - 1) / BLOCK;
        uint64_t low = be64toh(state->counter[1]) + state->used / BLOCK;

        for (unsigned i = 0; i < count; i++)
            blocks[i] = (block){state->counter[0], htobe64(low + i)};
        if (EVP_Cipher(state->aes, (uint8_t *)blocks, (uint8_t *)blocks, count * BLOCK) <= 0)
            return srtp_err_status_cipher_fail;
        add_keystream(data, (uint8_t *)blocks + skip, part);
        state->used += part;
        data += part;
        left -= part;
    }
    return srtp_err_status_ok;
}

#define BYTES(text) ((const uint8_t *)(text))
#define VECTOR_SALT "\xf0\xf1\xf2\xf3\xf4\xf5\xf6\xf7\xf8\xf9\xfa\xfb\xfc\xfd"

static uint8_t zeros[2 * BLOCK];

/* RFC 3711 B.2 */
static const srtp_cipher_test_case_t vector_128 = {
    .key_length_octets = SRTP_AES_ICM_128_KEY_LEN_WSALT,
    .key = BYTES("\x2b\x7e\x15\x16\x28\xae\xd2\xa6\xab\xf7\x15\x88\x09\xcf\x4f\x3c" VECTOR_SALT),
    .idx = zeros,
    .plaintext_length_octets = sizeof(zeros),
    .plaintext = zeros,
    .ciphertext_length_octets = sizeof(zeros),
    .ciphertext = BYTES("\xe0\x3e\xad\x09\x35\xc9\x5e\x80\xe1\x66\xb1\x6d\xd9\x2b\x4e\xb4"
                        "\xd2\x35\x13\x16\x2b\x02\xd0\xf7\x2a\x43\xa2\xfe\x4a\x5f\x97\xab"),
};

/* RFC 6188 7.1 */
static const srtp_cipher_test_case_t vector_256 = {
    .key_length_octets = SRTP_AES_ICM_256_KEY_LEN_WSALT,
    .key = BYTES("\x57\xf8\x2f\xe3\x61\x3f\xd1\x70\xa8\x5e\xc9\x3c\x40\xb1\xf0\x92"
                 "\x2e\xc4\xcb\x0d\xc0\x25\xb5\x82\x72\x14\x7c\xc4\x38\x94\x4a\x98" VECTOR_SALT),
    .idx = zeros,
    .plaintext_length_octets = sizeof(zeros),
    .plaintext = zeros,
    .ciphertext_length_octets = sizeof(zeros),
    .ciphertext = BYTES("\x92\xbd\xd2\x8a\x93\xc3\xf5\x25\x11\xc6\x77\xd0\x8b\x55\x15\xa4"
                        "\x9d\xa7\x1b\x23\x78\xa8\x54\xf6\x70\x50\x75\x6d\xed\x16\x5b\xac"),
};

#define AES_CM_TYPE(bits)                                                                      \
    {                                                                                          \
        .alloc = aes_cm_new, .dealloc = aes_cm_free, .init = aes_cm_set_key,                   \
        .encrypt = aes_cm_apply, .decrypt = aes_cm_apply, .set_iv = aes_cm_set_iv,             \
        .description = "AES-" #bits " counter mode by libcrypto", .test_data = &vector_##bits, \
        .id = SRTP_AES_ICM_##bits,                                                             \
    }

const srtp_cipher_type_t plugin_aes_cm_128 = AES_CM_TYPE(128);
const srtp_cipher_type_t plugin_aes_cm_256 = AES_CM_TYPE(256);
