/*
 * Frames from the network. The input is a list of steps. Each makes a sound frame of some kind,
 * with its own payload or damage, and a burst ends where the step says so.
 */
#include "bed.h"

#define MAX_STEPS 100

enum kind {
    SPEECH,
    ANY_RTP,
    ANY_RTCP,
    NEIGHBOUR,
    PING,
    KINDS,
};

/* The first byte of a step. */
enum {
    KIND_BITS = 7,
    UNFINISHED_SUM = 1 << 3,
    DAMAGED = 1 << 4,
    RESEALED = 1 << 5,
    ENDS_BURST = 1 << 6,
    TAKES_TIME = 1 << 7,
};

static void take_data(struct span *input, struct bytes *data, size_t from)
{
    struct span bytes = take_bytes(input, take_byte(input));

    memcpy(data->at + from, bytes.at, bytes.size);
    data->size = from + bytes.size;
}

static struct packet make_packet(struct span *input, struct party *party, enum kind kind)
{
    struct packet packet = party_next(party);

    if (kind == NEIGHBOUR) {
        struct packet message =
            wire_neighbour(take_byte(input) & 1, &packet.from.ip, &packet.to.ip);

        message.tag = packet.tag;
        packet = message;
    } else if (kind == PING) {
        packet.protocol = packet.to.ip.family == AF_INET6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP;
        take_data(input, &packet.data, 8);
        wire_put(packet.data.at, 4, packet.protocol == IPPROTO_ICMP ? 8U << 24 : 128U << 24);
    } else if (kind != SPEECH) {
        take_data(input, &packet.data, kind == ANY_RTP ? 12 : 0);
        packet.from.port += kind == ANY_RTCP;
        packet.to.port += kind == ANY_RTCP;
    }
    take_damage(input, packet.data.at, packet.data.size);
    return packet;
}

/* A wrong checksum may stay wrong on the way through, so what comes of this is not checked. */
static void put_damaged(struct span *input, struct packet *packet, bool reseals)
{
    /* With no UDP checksum, the damage reaches what lies behind that check. */
    packet->checksum = packet->protocol == IPPROTO_UDP ? WIRE_SUM_NONE : WIRE_SUM_FULL;

    struct bytes frame = wire_encode(packet);
    void *sent;

    take_damage(input, frame.at, frame.size);
    frame.size -= take_byte(input) % frame.size;
    if (reseals && frame.size >= WIRE_UDP)
        wire_reseal(&frame);
    rig_put_bytes(packet->device, &frame);
    while (worker_poll(rig.media.workers[0], rig.now) > 0)
        continue;
    while (rte_ring_dequeue(rig.from_port[packet->device][0], &sent) == 0)
        rte_pktmbuf_free(sent);
}

static void take_step(struct span *input)
{
    unsigned step = take_byte(input);
    unsigned who = take_byte(input);
    struct call *call = &bed_calls[who % BED_CALLS];
    struct party *parties[] = {&call->phone, &call->psap, &call->msc};
    struct packet packet =
        make_packet(input, parties[who / BED_CALLS % 3], (step & KIND_BITS) % KINDS);

    if (step & UNFINISHED_SUM && packet.protocol == IPPROTO_UDP)
        packet.checksum = WIRE_SUM_PARTIAL;
    if (step & DAMAGED)
        put_damaged(input, &packet, step & RESEALED);
    else
        rig_put(&packet);
    if (step & ENDS_BURST)
        bed_drain();
    if (step & TAKES_TIME)
        rig.now += CLOCK_MS(20);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = {(const char *)data, size};

    for (unsigned i = 0; i < MAX_STEPS && input.size > 0; i++)
        take_step(&input);
    bed_drain();
    return 0;
}
