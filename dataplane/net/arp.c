#include "net/arp.h"

#include <rte_arp.h>

#include "worker.h"

static const struct rte_ether_addr broadcast = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};

static void send_message(struct worker *worker, const struct kedge_address *own, uint16_t opcode,
                         const struct rte_ether_addr *to, uint32_t target)
{
    struct link_header link = link_header_to(worker, own->network, to);
    struct rte_mbuf *mbuf = output_allocate(worker, link.device);

    if (!mbuf)
        return;
    struct rte_arp_hdr *arp = rte_pktmbuf_mtod(mbuf, struct rte_arp_hdr *);
    headers_write_link(mbuf, (uint8_t *)arp, sizeof(*arp), &link, RTE_BE16(RTE_ETHER_TYPE_ARP));
    *arp = (struct rte_arp_hdr){
        .arp_hardware = RTE_BE16(RTE_ARP_HRD_ETHER),
        .arp_protocol = RTE_BE16(RTE_ETHER_TYPE_IPV4),
        .arp_hlen = RTE_ETHER_ADDR_LEN,
        .arp_plen = sizeof(target),
        .arp_opcode = rte_cpu_to_be_16(opcode),
        .arp_data = {.arp_sha = link.from, .arp_sip = load32(own->ip.bytes), .arp_tip = target},
    };
    if (opcode == RTE_ARP_OP_REPLY)
        arp->arp_data.arp_tha = *to;
    output_send(worker, link.device, mbuf);
}

void arp_request(struct worker *worker, const struct kedge_address *own,
                 const struct kedge_ip *target)
{
    send_message(worker, own, RTE_ARP_OP_REQUEST, &broadcast, load32(target->bytes));
}

enum kedge_counter arp_input(struct worker *worker, const struct frame *frame, unsigned network)
{
    const struct rte_arp_hdr *arp = (const struct rte_arp_hdr *)frame->data;
    struct neighbour_news news = {.key = {.ip.family = AF_INET, .network = network}};

    if (frame->size < sizeof(*arp) || arp->arp_hardware != RTE_BE16(RTE_ARP_HRD_ETHER) ||
        arp->arp_protocol != RTE_BE16(RTE_ETHER_TYPE_IPV4) || arp->arp_hlen != RTE_ETHER_ADDR_LEN ||
        arp->arp_plen != sizeof(uint32_t) ||
        !rte_is_valid_assigned_ether_addr(&arp->arp_data.arp_sha))
        return KEDGE_DROP_BAD_HEADER;

    uint32_t sender = arp->arp_data.arp_sip;
    uint32_t target = arp->arp_data.arp_tip;
    int address = link_find_address(worker->settings, frame, (const uint8_t *)&target);
    /* An announcement is for everyone: it is how a router's standby takes over. */
    if (address < 0 && sender != target)
        return KEDGE_DROP_NOT_FOR_US;

    store32(news.key.ip.bytes, sender);
    news.mac = arp->arp_data.arp_sha;
    if (address >= 0 && sender != target && arp->arp_opcode == RTE_BE16(RTE_ARP_OP_REQUEST))
        send_message(worker, &worker->settings->addresses[address], RTE_ARP_OP_REPLY, &news.mac,
                     sender);
    neighbour_spread(worker, &news);
    rte_pktmbuf_free(frame->mbuf);
    return VERDICT_OK;
}
