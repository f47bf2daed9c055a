#include "secure.h"

#include <stdlib.h>

#include <openssl/evp.h>

#include "net/checksum.h"
#include "rtp/packet.h"
#include "srtp/plugin.h"
#include "srtp/policy.h"

#define KEY_DIGITS 40
#define RTP_SIZE ((int)(sizeof(struct speech) - offsetof(struct speech, first)))

/* By the phone's port, as it lies in a packet. */
static srtp_t writers[UINT16_MAX + 1];
static srtp_t readers[UINT16_MAX + 1];

static int read_key(FILE *file, srtp_t *session, srtp_ssrc_type_t type)
{
    struct kedge_key key = {.suite = KEDGE_SUITE_AES_CM_128_SHA1_80};
    char digits[KEY_DIGITS + 1];

    if (*session || fscanf(file, "%40s", digits) != 1 || strlen(digits) != KEY_DIGITS ||
        EVP_DecodeBlock(key.bytes, (uint8_t *)digits, KEY_DIGITS) < 0)
        return -EINVAL;
    return policy_add_stream(session, &key, (srtp_ssrc_t){.type = type});
}

int secure_read(const struct peers *peers, FILE *file)
{
    int error = srtp_init() == srtp_err_status_ok ? plugin_install() : -EPROTO;

    for (uint32_t i = 0; !error && i < peers->count; i += 2) {
        error = read_key(file, &writers[peers->all[i].port], ssrc_any_outbound);
        if (!error)
            error = read_key(file, &readers[peers->all[i].port], ssrc_any_inbound);
    }
    return error;
}

static uint16_t udp_checksum(const struct speech *packet)
{
    uint16_t size = be16toh(packet->udp.dgram_len);
    uint64_t addresses = (uint64_t)packet->ip.src_addr + packet->ip.dst_addr;

    return checksum_of(&packet->udp, size, checksum_pseudo_header(addresses, IPPROTO_UDP, size));
}

static void resize(struct speech *packet, int rtp_size)
{
    packet->udp.dgram_len = htobe16(sizeof(packet->udp) + rtp_size);
    packet->ip.total_length = htobe16(sizeof(packet->ip) + sizeof(packet->udp) + rtp_size);
    packet->ip.hdr_checksum = packet->udp.dgram_cksum = 0;
    packet->ip.hdr_checksum = checksum_of(&packet->ip, sizeof(packet->ip), 0);

    uint16_t checksum = udp_checksum(packet);
    packet->udp.dgram_cksum = checksum ? checksum : 0xffff;
}

void secure_send(struct wire *wire, const struct speech *burst, unsigned count)
{
    struct secure_frame protected[WIRE_BURST];
    struct speech plain[WIRE_BURST];
    unsigned phones = 0;

    for (unsigned i = 0; i < count; i++) {
        int size = RTP_SIZE;

        if (burst[i].sender % 2 != 0) {
            plain[i - phones] = burst[i];
            continue;
        }
        struct speech *packet = &protected[phones++].speech;
        *packet = burst[i];
        srtp_protect(writers[packet->udp.src_port], &packet->first, &size);
        resize(packet, size);
    }
    wire_send(wire, protected, sizeof(*protected), sizeof(*protected), phones);
    wire_send(wire, plain, sizeof(*plain), sizeof(*plain), count - phones);
}

void secure_receive(struct arrival *arrival)
{
    static struct secure_frame frame;
    struct speech *packet = &frame.speech;
    int size = RTP_SIZE + SECURE_TAG_SIZE;

    if (arrival->size != sizeof(frame))
        return;
    memcpy(&frame, arrival->frame, sizeof(frame));
    if (rtp_is_rtcp(packet->type) || !readers[packet->udp.dst_port] ||
        (!arrival->unsummed && udp_checksum(packet) != 0) ||
        srtp_unprotect(readers[packet->udp.dst_port], &packet->first, &size) != srtp_err_status_ok)
        return;
    resize(packet, size);
    arrival->frame = packet;
    arrival->size = sizeof(*packet);
}
