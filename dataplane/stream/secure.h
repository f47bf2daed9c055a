/* A leg's SRTP: following the keys in commands, and opening what arrives. */
#pragma once

#include "srtp/receiver.h"
#include "srtp/sender.h"
#include "stream/stream.h"

struct leg_crypto {
    struct sender sender;
    struct receiver receiver;
    struct kedge_keys keys;
};

/* What one leg needs for its next keys. Each of the rest is NULL if the leg's own will do. */
struct secure_change {
    const struct kedge_keys *keys; /* NULL for a plain leg */
    struct leg_crypto *crypto;
    srtp_t sender;
    srtp_t receiver;
};

/* Starts libsrtp2, with libcrypto plugged in. Once in a process. Returns 0 or -EPROTO. */
int secure_init(void);

bool secure_keys_are_valid(const struct kedge_keys *keys);

/*
 * Does all that can fail, and changes nothing. `leg` is NULL if `config` is that of a new leg.
 * Returns 0 or -ENOMEM, and a change that must be applied or discarded either way.
 */
int secure_prepare(const struct leg *leg, const struct kedge_leg *config,
                   const struct kedge_keys *keys, struct secure_change *change);

void secure_discard(const struct secure_change *change);

/* Call it once the leg has its new config and splice. */
void secure_apply(struct leg *leg, const struct secure_change *change,
                  struct kedge_indices *indices);

/* Makes the leg plain, and wipes its keys. */
void secure_close(struct leg *leg);

/* Authenticates and decrypts the datagram of `frame` in place, and shortens the frame. */
enum kedge_counter secure_open(const struct leg *leg, struct frame *frame, bool rtcp, uint64_t now);
