/*
 * Transcoding for one listener: a jitter buffer, a decoder and an encoder. Whatever feeds it, and
 * however badly, it gives an even stream with numbers of its own. No I/O, and no clock.
 */
#pragma once

#include "codec/decoder.h"
#include "codec/dtmf.h"
#include "codec/encoder.h"
#include "codec/message.h"
#include "verdict.h"

struct channel {
    uint32_t timestamp; /* of the next speech packet */
    uint16_t seq;
    /* The last event: where it came from, and where it lies in what we send. */
    struct {
        uint32_t source;
        uint32_t timestamp;
        uint32_t start;
        uint32_t end;
    } event;
    struct dtmf_player player;
    struct decoder decoder;
    struct encoder encoder;
    struct jitter jitter;
};

/* `*channel` starts as zeros. Returns 0 or -ENOMEM. */
int channel_open(struct channel *channel, const struct message_order *order);

void channel_close(struct channel *channel);

/* Takes in a packet. One of the kind MESSAGE_EVENT is made into the packet to send at once. */
enum kedge_counter channel_put(struct channel *channel, struct message *message);

/* Transcodes the next 20 ms. Returns true if they had to be concealed. */
bool channel_advance(struct channel *channel);

/* Lets 20 ms pass with no work done. */
void channel_skip(struct channel *channel);

/* Fills in the next packet that is ready, if there is one. Call it until there is none. */
bool channel_take(struct channel *channel, struct message *message);
