#include "wire.h"

#include <criterion/criterion.h>

#define SOLICITATION 135
#define ADVERTISEMENT 136

struct kedge_ip wire_ip(const char *text)
{
    struct kedge_ip ip = {.family = strchr(text, ':') ? AF_INET6 : AF_INET};

    cr_assert_eq(inet_pton((int)ip.family, text, ip.bytes), 1);
    return ip;
}

struct rte_ether_addr wire_mac(const struct kedge_ip *ip)
{
    return (struct rte_ether_addr){
        {2, ip->bytes[15], ip->bytes[0], ip->bytes[1], ip->bytes[2], ip->bytes[3]}};
}

uint32_t wire_get(const uint8_t *from, unsigned width)
{
    uint32_t value = 0;

    for (unsigned i = 0; i < width; i++)
        value = value << 8 | from[i];
    return value;
}

void wire_put(uint8_t *to, unsigned width, uint32_t value)
{
    for (; width > 0; value >>= 8)
        to[--width] = (uint8_t)value;
}

static uint32_t sum(const uint8_t *data, size_t size, uint32_t total)
{
    for (size_t i = 0; i < size; i++)
        total += i % 2 ? data[i] : data[i] << 8;
    while (total > 0xffff)
        total = (total & 0xffff) + (total >> 16);
    return total;
}

static uint32_t pseudo_header(const struct packet *packet, size_t size)
{
    if (packet->protocol == IPPROTO_ICMP)
        return 0;
    return sum(packet->from.ip.bytes, 16, sum(packet->to.ip.bytes, 16, packet->protocol + size));
}

static void seal_ipv4(uint8_t *ip)
{
    wire_put(ip + 10, 2, 0);
    wire_put(ip + 10, 2, ~sum(ip, (ip[0] & 0xfU) * 4, 0));
}

void wire_reseal(struct bytes *frame)
{
    seal_ipv4(frame->at + WIRE_IP);
}

static size_t encode_transport(const struct packet *packet, uint8_t *out)
{
    bool udp = packet->protocol == IPPROTO_UDP;
    size_t size = packet->data.size + (udp ? 8 : 0);

    memcpy(out + size - packet->data.size, packet->data.at, packet->data.size);
    if (udp) {
        wire_put(out, 2, packet->from.port);
        wire_put(out + 2, 2, packet->to.port);
        wire_put(out + 4, 2, size);
    }
    uint16_t full = ~sum(out, size, pseudo_header(packet, size));
    const uint16_t checksums[] = {full ? full : 0xffff, 0, pseudo_header(packet, size)};
    wire_put(out + (udp ? 6 : 2), 2, checksums[packet->checksum]);
    return size;
}

static size_t encode_network(const struct packet *packet, uint8_t *ip)
{
    if (packet->protocol == 0) {
        wire_put(ip - 2, 2, RTE_ETHER_TYPE_ARP);
        memcpy(ip, packet->data.at, packet->data.size);
        return packet->data.size;
    }
    if (packet->to.ip.family == AF_INET6) {
        size_t size = encode_transport(packet, ip + 40);

        wire_put(ip - 2, 3, RTE_ETHER_TYPE_IPV6 << 8 | 0x60);
        wire_put(ip + 4, 4, size << 16 | packet->protocol << 8 | packet->hops);
        memcpy(ip + 8, packet->from.ip.bytes, 16);
        memcpy(ip + 24, packet->to.ip.bytes, 16);
        return 40 + size;
    }
    size_t size = 20 + encode_transport(packet, ip + 20);
    wire_put(ip - 2, 3, RTE_ETHER_TYPE_IPV4 << 8 | 0x45);
    wire_put(ip + 2, 4, size << 16 | 0x1234);
    wire_put(ip + 8, 2, packet->hops << 8 | packet->protocol);
    memcpy(ip + 12, packet->from.ip.bytes, 4);
    memcpy(ip + 16, packet->to.ip.bytes, 4);
    seal_ipv4(ip);
    return size;
}

struct bytes wire_encode(const struct packet *packet)
{
    struct bytes frame = {.size = packet->tag ? WIRE_IP + 4 : WIRE_IP};

    memcpy(frame.at, &packet->to_mac, 6);
    memcpy(frame.at + 6, &packet->from_mac, 6);
    wire_put(frame.at + 12, 4, packet->tag ? 0x81000000 | packet->tag : 0);
    frame.size += encode_network(packet, frame.at + frame.size);
    return frame;
}

/* Returns the header's size. */
static size_t decode_ip(struct packet *packet, const uint8_t *ip, size_t size, bool ipv6)
{
    size_t width = ipv6 ? 16 : 4;
    size_t header = ipv6 ? 40 : 20;

    if (ipv6 ? ip[0] >> 4 != 6 || wire_get(ip + 4, 2) != size - header
             : ip[0] != 0x45 || wire_get(ip + 2, 2) != size || sum(ip, header, 0) != 0xffff)
        cr_assert_fail("the IP header is wrong");
    packet->traffic_class = ipv6 ? wire_get(ip, 2) >> 4 : ip[1];
    packet->protocol = ip[ipv6 ? 6 : 9];
    packet->hops = ip[ipv6 ? 7 : 8];
    packet->from.ip.family = packet->to.ip.family = ipv6 ? AF_INET6 : AF_INET;
    memcpy(packet->from.ip.bytes, ip + header - 2 * width, width);
    memcpy(packet->to.ip.bytes, ip + header - width, width);
    return header;
}

struct packet wire_decode(const uint8_t *frame, size_t size)
{
    struct packet packet = {0};
    size_t at = WIRE_IP;

    memcpy(&packet.to_mac, frame, 6);
    memcpy(&packet.from_mac, frame + 6, 6);
    if (wire_get(frame + 12, 2) == RTE_ETHER_TYPE_VLAN) {
        packet.tag = wire_get(frame + 14, 2);
        at += 4;
    }
    uint32_t type = wire_get(frame + at - 2, 2);
    if (type != RTE_ETHER_TYPE_ARP) {
        at += decode_ip(&packet, frame + at, size - at, type == RTE_ETHER_TYPE_IPV6);
        if (sum(frame + at, size - at, pseudo_header(&packet, size - at)) != 0xffff)
            cr_assert_fail("the checksum of protocol %u is wrong", packet.protocol);
    }
    if (packet.protocol == IPPROTO_UDP) {
        if (wire_get(frame + at + 4, 2) != size - at || wire_get(frame + at + 6, 2) == 0)
            cr_assert_fail("UDP has a wrong length, or no checksum");
        packet.from.port = wire_get(frame + at, 2);
        packet.to.port = wire_get(frame + at + 2, 2);
        at += 8;
    }
    packet.data.size = size - at;
    memcpy(packet.data.at, frame + at, packet.data.size);
    return packet;
}

struct packet wire_neighbour(bool asks, const struct kedge_ip *from, const struct kedge_ip *to)
{
    struct packet packet = {.from_mac = wire_mac(from), .from.ip = *from, .to.ip = *to};
    uint8_t *message = packet.data.at;

    if (from->family == AF_INET6) {
        packet.to_mac = (struct rte_ether_addr){{0x33, 0x33, 0, 0, 0, 1}};
        packet.protocol = IPPROTO_ICMPV6;
        packet.hops = 255;
        packet.data.size = 32;
        message[0] = asks ? SOLICITATION : ADVERTISEMENT;
        memcpy(message + 8, asks ? to->bytes : from->bytes, 16);
        wire_put(message + 24, 2, asks ? 0x0101 : 0x0201);
        memcpy(message + 26, &packet.from_mac, 6);
        return packet;
    }
    memset(&packet.to_mac, 0xff, 6);
    packet.data.size = 28;
    wire_put(message, 4, 0x00010800);
    wire_put(message + 4, 4, asks ? 0x06040001 : 0x06040002);
    memcpy(message + 8, &packet.from_mac, 6);
    memcpy(message + 14, from->bytes, 4);
    memcpy(message + 24, to->bytes, 4);
    return packet;
}

bool wire_asks_for(const struct packet *packet, struct kedge_ip *target)
{
    const uint8_t *message = packet->data.at;

    *target = (struct kedge_ip){.family = packet->protocol ? AF_INET6 : AF_INET};
    memcpy(target->bytes, message + (packet->protocol ? 8 : 24), packet->protocol ? 16 : 4);
    if (packet->protocol == 0)
        return message[7] == 1 && memcmp(message + 14, message + 24, 4) != 0;
    return packet->protocol == IPPROTO_ICMPV6 && message[0] == SOLICITATION;
}
