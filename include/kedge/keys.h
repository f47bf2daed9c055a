/* SRTP master keys, and what must be remembered for as long as they are. */
#pragma once

#include <assert.h>
#include <stdint.h>

enum kedge_suite {
    KEDGE_SUITE_NONE, /* plain RTP */
    KEDGE_SUITE_AES_CM_128_SHA1_80,
    KEDGE_SUITE_AES_CM_128_SHA1_32,
    KEDGE_SUITE_AES_128_GCM,
    KEDGE_SUITE_AES_256_GCM,
    KEDGE_SUITES,
};

#define KEDGE_MAX_KEY_SIZE 44
#define KEDGE_MAX_MKI_SIZE 6

/* Unused bytes are zero, so that keys compare as bytes. */
struct kedge_key {
    uint8_t suite;                   /* enum kedge_suite */
    uint8_t mki_size;                /* 0 if packets do not name their key */
    uint8_t mki[KEDGE_MAX_MKI_SIZE]; /* as it lies in a packet */
    uint8_t bytes[KEDGE_MAX_KEY_SIZE];
};

/* The keys of one leg. Both have the same suite. */
struct kedge_keys {
    struct kedge_key ours; /* protects what we send; it has no MKI */
    struct kedge_key theirs;
};

/* Of the master key and the master salt together. */
static inline unsigned kedge_key_size(enum kedge_suite suite)
{
    static const uint8_t sizes[KEDGE_SUITES] = {0, 16 + 14, 16 + 14, 16 + 12, 32 + 12};

    return sizes[suite];
}

/*
 * How far one leg's SRTP has come. A worker writes it before a packet leaves, and it lies in the
 * leg's bookmark, so whichever process is given the keys again also finds this. To carry keys
 * anywhere else, set kedge_leg.is_resumed.
 */
struct kedge_indices {
    uint32_t ssrc;      /* ours; under any other, the rest is about an earlier leg */
    uint32_t rtcp_sent; /* the last SRTCP index that was used */
    uint64_t sent;      /* the highest SRTP index that was used */
    uint64_t heard;     /* the highest from `heard_ssrc` */
    uint32_t heard_ssrc;
    uint32_t heard_key; /* a short digest of the key under which it came */
};

static_assert(sizeof(struct kedge_indices) == 32, "half of a bookmark");
