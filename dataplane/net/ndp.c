#include "net/ndp.h"

#include <netinet/icmp6.h>

#include "net/icmp.h"
#include "worker.h"

/* Only a message that no router has forwarded still has this hop limit. */
#define NDP_HOPS 255
#define OPTION_UNIT 8U
#define FLAG_SOLICITED 0x40
#define FLAG_OVERRIDE 0x20

/* Both messages have this shape. Ours always carry the one option. */
struct message {
    uint8_t type;
    uint8_t code;
    uint16_t checksum;
    uint8_t flags;
    uint8_t reserved[3];
    uint8_t target[16];
    uint8_t option;
    uint8_t option_units;
    struct rte_ether_addr mac;
};

#define FIXED_SIZE offsetof(struct message, option)

static const uint8_t all_nodes[16] = {0xff, 0x02, [15] = 1};

/* `mac` is NULL for a group, whose Ethernet address follows from `to` (RFC 2464). */
static void send_message(struct worker *worker, const struct kedge_address *own, uint8_t type,
                         uint8_t flags, const uint8_t *target, const uint8_t *to,
                         const struct rte_ether_addr *mac)
{
    const struct rte_ether_addr group = {{0x33, 0x33, to[12], to[13], to[14], to[15]}};
    struct link_header link = link_header_to(worker, own->network, mac ? mac : &group);
    struct ip_header header = {own->ip.bytes, to, true, IPPROTO_ICMPV6, NDP_HOPS};
    struct rte_mbuf *mbuf = output_allocate(worker, link.device);

    if (!mbuf)
        return;
    struct message *message = rte_pktmbuf_mtod(mbuf, struct message *);
    *message = (struct message){
        .type = type,
        .flags = flags,
        .option = type == ND_NEIGHBOR_SOLICIT ? ND_OPT_SOURCE_LINKADDR : ND_OPT_TARGET_LINKADDR,
        .option_units = 1,
        .mac = link.from,
    };
    memcpy(message->target, target, sizeof(message->target));
    icmp_send(worker, mbuf, (uint8_t *)message, sizeof(*message), &header, &link);
}

void ndp_solicit(struct worker *worker, const struct kedge_address *own,
                 const struct kedge_ip *target)
{
    uint8_t solicited_node[16] = {0xff, 0x02, [11] = 1, 0xff};

    memcpy(solicited_node + 13, target->bytes + 13, 3);
    send_message(worker, own, ND_NEIGHBOR_SOLICIT, 0, target->bytes, solicited_node, NULL);
}

void ndp_announce(struct worker *worker, const struct kedge_address *own)
{
    send_message(worker, own, ND_NEIGHBOR_ADVERT, FLAG_OVERRIDE, own->ip.bytes, all_nodes, NULL);
}

/* Without the option, the frame's own source stands in. Returns 0 or -EBADMSG. */
static int read_mac(const struct frame *frame, uint8_t wanted, struct rte_ether_addr *mac)
{
    *mac = frame_ether(frame)->src_addr;
    for (unsigned at = FIXED_SIZE; at < frame->size;) {
        const uint8_t *option = frame->data + at;
        unsigned left = frame->size - at;

        if (left < OPTION_UNIT || option[1] == 0 || option[1] * OPTION_UNIT > left)
            return -EBADMSG;
        if (option[0] == wanted)
            memcpy(mac, option + 2, sizeof(*mac));
        at += option[1] * OPTION_UNIT;
    }
    return rte_is_valid_assigned_ether_addr(mac) ? 0 : -EBADMSG;
}

enum kedge_counter ndp_input(struct worker *worker, const struct frame *frame, unsigned network)
{
    const struct rte_ipv6_hdr *ip = (const struct rte_ipv6_hdr *)(frame->data - IPV6_SIZE);
    const uint8_t *target = frame->data + offsetof(struct message, target);
    bool asks = frame->data[0] == ND_NEIGHBOR_SOLICIT;
    struct neighbour_news news = {.key = {.ip.family = AF_INET6, .network = network}};

    if (frame->size < FIXED_SIZE || ip->hop_limits != NDP_HOPS || frame->data[1] != 0 ||
        read_mac(frame, asks ? ND_OPT_SOURCE_LINKADDR : ND_OPT_TARGET_LINKADDR, &news.mac) < 0)
        return KEDGE_DROP_BAD_HEADER;
    memcpy(news.key.ip.bytes, asks ? frame->source : target, sizeof(news.key.ip.bytes));

    if (asks) {
        int address = link_find_address(worker->settings, frame, target);

        if (address < 0)
            return KEDGE_DROP_NOT_FOR_US;
        const struct kedge_address *own = &worker->settings->addresses[address];
        /* With no source address, the asker is about to take ours. */
        if (kedge_ip_is_unspecified(&news.key.ip))
            ndp_announce(worker, own);
        else
            send_message(worker, own, ND_NEIGHBOR_ADVERT, FLAG_SOLICITED | FLAG_OVERRIDE, target,
                         frame->source, &news.mac);
    }
    neighbour_spread(worker, &news);
    rte_pktmbuf_free(frame->mbuf);
    return VERDICT_OK;
}
