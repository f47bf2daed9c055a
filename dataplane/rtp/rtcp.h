/* Compound RTCP packets (RFC 3550 section 6). No I/O. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RTCP_MAX_CNAME 64U
/* A sender report with one block, and a source description. */
#define RTCP_MAX_SIZE (52U + 16U + RTCP_MAX_CNAME)

/* How one source is being received. */
struct rtcp_block {
    uint32_t ssrc;
    uint8_t fraction_lost;
    int32_t lost;
    uint32_t highest_seq;
    uint32_t jitter;
    uint32_t last_report; /* the middle 32 bits of that source's last NTP time, or 0 */
    uint32_t delay;       /* since that report, in 1/65536 s */
};

struct rtcp_sender {
    uint64_t ntp_time;
    uint32_t timestamp;
    uint32_t packets;
    uint32_t octets;
};

/* All that we say in, or take from, one compound packet. */
struct rtcp_report {
    uint32_t ssrc;
    bool has_sender;
    bool has_block;
    struct rtcp_sender sender;
    struct rtcp_block block;
};

/*
 * Takes the first sender report, and the block about `our_ssrc`. Other packet types are passed
 * over, and none need come first (RFC 5506). Returns 0 or -EBADMSG.
 */
int rtcp_parse(const uint8_t *data, size_t size, uint32_t our_ssrc, struct rtcp_report *report);

/* Writes an SR or RR and an SDES, in at most RTCP_MAX_SIZE bytes. Returns their size. */
size_t rtcp_write(uint8_t *data, const struct rtcp_report *report, const char *cname);
