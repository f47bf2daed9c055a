/* SDES: the a=crypto lines of a section (RFC 4568). Whoever reads a key wipes it afterwards. */
#pragma once

#include "kedge/keys.h"
#include "util/text.h"

struct sdp_crypto {
    uint32_t tag;
    struct kedge_key key;
};

/*
 * Takes lines off `*rest` up to the next a=crypto that we can use: one with a suite that we have,
 * a single key, and no session parameter that changes how packets are protected.
 */
bool sdp_next_crypto(struct span *rest, struct sdp_crypto *out);

/* The first such line with `suite`, or with any suite for KEDGE_SUITE_NONE. */
bool sdp_find_crypto(struct span section, enum kedge_suite suite, struct sdp_crypto *out);

/* The key must have no MKI. */
void sdp_put_crypto(struct text *out, const struct sdp_crypto *crypto);

static inline void sdp_wipe_crypto(struct sdp_crypto *crypto)
{
    explicit_bzero(crypto, sizeof(*crypto));
}
