#include "peers.h"

#include <stdlib.h>

#include <rte_random.h>

#include "net/checksum.h"
#include "rtp/packet.h"

#define PAYLOAD_TYPE 116
#define FRAME_TICKS 320U
#define UDP_LENGTH (sizeof(struct speech) - offsetof(struct speech, udp))

static bool read_place(FILE *file, rte_be32_t *ip, rte_be16_t *port)
{
    char words[2][INET_ADDRSTRLEN];

    if (fscanf(file, "%15s %15s", words[0], words[1]) != 2)
        return false;
    *port = htons(strtoul(words[1], NULL, 10));
    return inet_pton(AF_INET, words[0], ip) == 1 && *port != 0;
}

int peers_read(struct peers *peers, FILE *file)
{
    struct peer peer = {0};
    uint32_t room = 0;

    while (read_place(file, &peer.ip, &peer.port) &&
           read_place(file, &peer.relay_ip, &peer.relay_port)) {
        if (peers->count == room) {
            room = 2 * room + 1024;
            struct peer *more = reallocarray(peers->all, room, sizeof(peer));
            if (!more)
                return -ENOMEM;
            peers->all = more;
        }
        peers->all[peers->count++] = peer;
    }
    if (!feof(file) || peers->count == 0 || peers->count % 2 != 0)
        return -EINVAL;

    peers->order = calloc(peers->count, sizeof(*peers->order));
    if (!peers->order)
        return -ENOMEM;
    rte_srand(peers->count);
    for (uint32_t i = 0; i < peers->count; i++) {
        uint32_t other = rte_rand_max(i + 1);

        peers->order[i] = peers->order[other];
        peers->order[other] = i;
    }
    return 0;
}

static uint16_t udp_checksum(const struct speech *packet)
{
    uint64_t addresses = (uint64_t)packet->ip.src_addr + packet->ip.dst_addr;

    return checksum_of(&packet->udp, UDP_LENGTH,
                       checksum_pseudo_header(addresses, IPPROTO_UDP, UDP_LENGTH));
}

void peers_speak(struct peers *peers, struct speech *packet, uint64_t now_ns)
{
    uint32_t sender = peers->order[peers->position];
    struct peer *peer = &peers->all[sender];
    uint32_t number = peer->sent++;

    peers->position = (peers->position + 1) % peers->count;
    *packet = (struct speech){
        .ether = {peers->relay_mac, {{2, 0, 0, 0, 0, 1}}, RTE_BE16(RTE_ETHER_TYPE_IPV4)},
        .ip = {.version_ihl = RTE_IPV4_VHL_DEF,
               .total_length = RTE_BE16(sizeof(packet->ip) + UDP_LENGTH),
               .time_to_live = 64,
               .next_proto_id = IPPROTO_UDP,
               .src_addr = peer->ip,
               .dst_addr = peer->relay_ip},
        .udp = {peer->port, peer->relay_port, RTE_BE16(UDP_LENGTH), 0},
        .first = RTP_VERSION_2,
        .type = PAYLOAD_TYPE,
        .seq = htobe16((uint16_t)number),
        .timestamp = htobe32(number * FRAME_TICKS),
        .ssrc = htobe32(sender + 1),
        .table_of_contents = {0xf0, 0x44},
        .sender = sender,
        .number = number,
        .sent_ns = now_ns,
    };
    packet->ip.hdr_checksum = checksum_of(&packet->ip, sizeof(packet->ip), 0);
    uint16_t checksum = udp_checksum(packet);
    packet->udp.dgram_cksum = checksum ? checksum : 0xffff;
}

enum reception peers_hear(struct peers *peers, const struct arrival *arrival)
{
    const struct speech *packet = arrival->frame;

    if (packet->ether.ether_type != RTE_BE16(RTE_ETHER_TYPE_IPV4) ||
        packet->ip.next_proto_id != IPPROTO_UDP || (packet->type & ~RTP_MARKER) != PAYLOAD_TYPE)
        return RECEPTION_OTHER;
    if (arrival->size != sizeof(*packet) || packet->sender >= peers->count)
        return RECEPTION_FAULT;

    struct peer *sender = &peers->all[packet->sender];
    const struct peer *listener = &peers->all[packet->sender ^ 1];
    uint16_t seq_offset = be16toh(packet->seq) - packet->number;
    bool in_order = packet->number >= sender->arrived;
    /* After a long loss, a relay may take the stream for a new one and close the gap. */
    bool numbered = packet->number != sender->arrived || sender->arrived == 0 ||
                    seq_offset == sender->seq_offset;

    if (packet->ip.dst_addr != listener->ip || packet->udp.dst_port != listener->port ||
        packet->ip.src_addr != listener->relay_ip || packet->udp.src_port != listener->relay_port ||
        !in_order || !numbered || checksum_of(&packet->ip, sizeof(packet->ip), 0) != 0 ||
        (!arrival->unsummed && udp_checksum(packet) != 0))
        return RECEPTION_FAULT;
    sender->arrived = packet->number + 1;
    sender->seq_offset = seq_offset;
    return RECEPTION_SOUND;
}
