/* The RTP header (RFC 3550 section 5.1). */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>

#include "bytes.h"

#define RTP_HEADER_SIZE 12U
#define RTP_TYPES 128U

/* In the first byte. */
#define RTP_VERSION_MASK 0xc0
#define RTP_VERSION_2 0x80
#define RTP_PADDING 0x20
#define RTP_EXTENSION 0x10
#define RTP_CSRC_COUNT 0x0f
/* In the second byte. */
#define RTP_MARKER 0x80

struct rtp_packet {
    uint32_t ssrc;
    uint32_t timestamp;
    uint16_t seq;
    uint8_t type;
    bool marker;
    const uint8_t *payload;
    size_t payload_size; /* without padding */
};

/* RFC 5761 section 4: on a shared port, these values of the second byte are RTCP's. */
static inline bool rtp_is_rtcp(uint8_t second_byte)
{
    return second_byte >= 192 && second_byte <= 223;
}

/* Returns 0, or -EBADMSG if the version is wrong or the parts do not fit in `size`. */
static inline int rtp_parse(const uint8_t *data, size_t size, struct rtp_packet *packet)
{
    if (size < RTP_HEADER_SIZE || (data[0] & RTP_VERSION_MASK) != RTP_VERSION_2)
        return -EBADMSG;

    size_t start = RTP_HEADER_SIZE + 4U * (data[0] & RTP_CSRC_COUNT);
    if (data[0] & RTP_EXTENSION) {
        if (size < start + 4)
            return -EBADMSG;
        start += 4 + 4U * load16_be(data + start + 2);
    }
    size_t padding = data[0] & RTP_PADDING ? data[size - 1] : 0;
    if (size < start + padding || (data[0] & RTP_PADDING && padding == 0))
        return -EBADMSG;

    *packet = (struct rtp_packet){
        .ssrc = load32_be(data + 8),
        .timestamp = load32_be(data + 4),
        .seq = load16_be(data + 2),
        .type = data[1] & ~RTP_MARKER,
        .marker = data[1] & RTP_MARKER,
        .payload = data + start,
        .payload_size = size - start - padding,
    };
    return 0;
}

/* Writes the fixed header's fields. The first byte, CSRCs, extension and padding stay. */
static inline void rtp_rewrite(uint8_t *data, const struct rtp_packet *packet)
{
    data[1] = packet->type | (packet->marker ? RTP_MARKER : 0);
    store16_be(data + 2, packet->seq);
    store32_be(data + 4, packet->timestamp);
    store32_be(data + 8, packet->ssrc);
}
