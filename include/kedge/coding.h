/* How speech is coded in a payload, and what it takes to get from one coding to another. */
#pragma once

#include <assert.h>
#include <stdbool.h>
#include <stdint.h>

enum kedge_codec {
    KEDGE_CODEC_OPAQUE, /* we cannot look into it, and can only relay it */
    KEDGE_CODEC_PCMU,
    KEDGE_CODEC_PCMA,
    KEDGE_CODEC_AMR,
    KEDGE_CODEC_AMR_WB,
    KEDGE_CODECS,
};

/* All zeros is an opaque payload. */
struct kedge_coding {
    uint16_t codec : 3;         /* enum kedge_codec */
    uint16_t octet_aligned : 1; /* AMR only (RFC 4867 4.4) */
    uint16_t modes : 12;        /* AMR only: a bit for each mode of the mode-set */
};

static_assert(sizeof(struct kedge_coding) == 2, "it has no padding, and compares as bytes");

/* From the cheapest to the dearest. */
enum kedge_treatment {
    KEDGE_RELAY,     /* the payload stays as it is */
    KEDGE_REPACK,    /* the same AMR frames, in another packing or under another mode-set */
    KEDGE_COMPAND,   /* from one law of G.711 to the other */
    KEDGE_TONES,     /* from events to G.711 */
    KEDGE_TRANSCODE, /* on a codec thread */
};

static inline bool kedge_codec_is_amr(enum kedge_codec codec)
{
    return codec == KEDGE_CODEC_AMR || codec == KEDGE_CODEC_AMR_WB;
}

static inline bool kedge_codec_is_g711(enum kedge_codec codec)
{
    return codec == KEDGE_CODEC_PCMU || codec == KEDGE_CODEC_PCMA;
}

/* Every mode that the codec has. */
static inline unsigned kedge_codec_modes(enum kedge_codec codec)
{
    if (!kedge_codec_is_amr(codec))
        return 0;
    return codec == KEDGE_CODEC_AMR_WB ? 0x1ff : 0xff;
}

static inline unsigned kedge_codec_rate(enum kedge_codec codec)
{
    return codec == KEDGE_CODEC_AMR_WB ? 16000 : 8000;
}

static inline bool kedge_coding_equal(struct kedge_coding a, struct kedge_coding b)
{
    return a.codec == b.codec && a.octet_aligned == b.octet_aligned && a.modes == b.modes;
}

/* Of opaque payloads, only events can become something else. */
static inline enum kedge_treatment kedge_treatment(struct kedge_coding from, struct kedge_coding to)
{
    if (kedge_coding_equal(from, to))
        return KEDGE_RELAY;
    if (from.codec == KEDGE_CODEC_OPAQUE)
        return KEDGE_TONES;
    if (from.codec == to.codec && (from.modes & to.modes))
        return KEDGE_REPACK;
    if (kedge_codec_is_g711(from.codec) && kedge_codec_is_g711(to.codec))
        return KEDGE_COMPAND;
    return KEDGE_TRANSCODE;
}
