/* From a master key to a session of libsrtp2. */
#pragma once

#include <srtp2/srtp.h>

#include "kedge/keys.h"

/* How far behind the newest packet another may be. The splice's window is as wide. */
#define POLICY_WINDOW 128

/*
 * Adds a stream under `key` to `*session`, or makes a session of it if that is NULL. Returns 0 or
 * -ENOMEM.
 */
int policy_add_stream(srtp_t *session, const struct kedge_key *key, srtp_ssrc_t ssrc);

/* Wipes and frees a session. Accepts NULL. */
void policy_free(srtp_t session);

/* RFC 3711 3.3.1: the index with the low bits `seq` that is nearest to `near`. */
static inline uint64_t index_near(uint64_t near, uint16_t seq)
{
    int64_t index = (int64_t)near + (int16_t)(seq - near);

    return index < 0 ? seq : (uint64_t)index;
}
