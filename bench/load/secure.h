/* SRTP on the phones' legs, with AES_CM_128_HMAC_SHA1_80. The PSAPs stay plain. */
#pragma once

#include "peers.h"

#define SECURE_TAG_SIZE 10U

struct secure_frame {
    struct speech speech;
    uint8_t tag[SECURE_TAG_SIZE];
} __rte_packed __rte_aligned(2);

/* Reads the phone's key and the relay's, in base64, for each call. Returns 0 or a negative errno.
 */
int secure_read(const struct peers *peers, FILE *file);

/* Sends a burst from peers_speak(), the phones' packets protected. */
void secure_send(struct wire *wire, const struct speech *burst, unsigned count);

/* Makes a packet for a phone the plain one that it holds. One that is not authentic stays. */
void secure_receive(struct arrival *arrival);
