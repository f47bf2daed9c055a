#include "sdp/crypto.h"

#include <openssl/evp.h>

#include "sdp/sdp.h"

#define MAX_TAG 999999999
#define BASE64_SIZE(bytes) (((bytes) + 2) / 3 * 4)

static const char *const suite_names[KEDGE_SUITES] = {
    [KEDGE_SUITE_AES_CM_128_SHA1_80] = "AES_CM_128_HMAC_SHA1_80",
    [KEDGE_SUITE_AES_CM_128_SHA1_32] = "AES_CM_128_HMAC_SHA1_32",
    [KEDGE_SUITE_AES_128_GCM] = "AEAD_AES_128_GCM",
    [KEDGE_SUITE_AES_256_GCM] = "AEAD_AES_256_GCM",
};

static enum kedge_suite read_suite(struct span name)
{
    for (unsigned suite = KEDGE_SUITE_NONE + 1; suite < KEDGE_SUITES; suite++) {
        if (span_is(name, suite_names[suite]))
            return suite;
    }
    return KEDGE_SUITE_NONE;
}

/* Some peers leave the padding out. */
static bool read_bytes(struct span text, struct kedge_key *key)
{
    size_t size = kedge_key_size(key->suite);
    struct span digits = span_cut(&text, '=');
    uint8_t padded[BASE64_SIZE(KEDGE_MAX_KEY_SIZE)];
    uint8_t bytes[sizeof(padded) / 4 * 3];

    if (digits.size != (size * 4 + 2) / 3)
        return false;
    memset(padded, 'A', sizeof(padded));
    memcpy(padded, digits.at, digits.size);

    bool is_read = EVP_DecodeBlock(bytes, padded, sizeof(padded)) == sizeof(bytes);
    if (is_read)
        memcpy(key->bytes, bytes, size);
    explicit_bzero(padded, sizeof(padded));
    explicit_bzero(bytes, sizeof(bytes));
    return is_read;
}

/* "value:length" */
static bool read_mki(struct span text, struct kedge_key *key)
{
    uint32_t value;
    uint32_t size;

    if (!span_number(span_cut(&text, ':'), UINT32_MAX, &value) ||
        !span_number(text, KEDGE_MAX_MKI_SIZE, &size))
        return false;
    key->mki_size = (uint8_t)size;
    for (; size > 0; value >>= 8)
        key->mki[--size] = (uint8_t)value;
    return value == 0;
}

/* "inline:KEY|lifetime|MKI", where the last two are optional. The sender minds the lifetime. */
static bool read_key(struct span text, struct kedge_key *key)
{
    if (!span_skip(&text, "inline:") || span_contains(text, ";") ||
        !read_bytes(span_cut(&text, '|'), key))
        return false;
    while (text.size > 0) {
        struct span part = span_cut(&text, '|');

        if (span_contains(part, ":") && !read_mki(part, key))
            return false;
    }
    return true;
}

/* RFC 4568 6.3: one that we do not follow makes the line unusable, unless it begins with a dash. */
static bool are_harmless(struct span parameters)
{
    for (struct span word; (word = span_cut_word(&parameters)).size > 0;) {
        if (!span_is(word, "KDR=0") && !span_skip(&word, "WSH=") && !span_skip(&word, "-"))
            return false;
    }
    return true;
}

static bool read_crypto(struct span argument, struct sdp_crypto *out)
{
    *out = (struct sdp_crypto){0};
    if (!span_number(span_cut_word(&argument), MAX_TAG, &out->tag))
        return false;
    out->key.suite = read_suite(span_cut_word(&argument));
    return out->key.suite != KEDGE_SUITE_NONE && read_key(span_cut_word(&argument), &out->key) &&
           are_harmless(argument);
}

bool sdp_next_crypto(struct span *rest, struct sdp_crypto *out)
{
    struct sdp_line line;

    while (sdp_next_line(rest, &line)) {
        if (span_is(line.name, "crypto") && read_crypto(line.argument, out))
            return true;
    }
    sdp_wipe_crypto(out);
    return false;
}

bool sdp_find_crypto(struct span section, enum kedge_suite suite, struct sdp_crypto *out)
{
    while (sdp_next_crypto(&section, out)) {
        if (suite == KEDGE_SUITE_NONE || out->key.suite == suite)
            return true;
    }
    return false;
}

void sdp_put_crypto(struct text *out, const struct sdp_crypto *crypto)
{
    char digits[BASE64_SIZE(KEDGE_MAX_KEY_SIZE) + 1];

    EVP_EncodeBlock((uint8_t *)digits, crypto->key.bytes, (int)kedge_key_size(crypto->key.suite));
    text_printf(out, "a=crypto:%u %s inline:%s\r\n", crypto->tag, suite_names[crypto->key.suite],
                digits);
    explicit_bzero(digits, sizeof(digits));
}
