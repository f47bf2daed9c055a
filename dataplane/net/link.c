#include "net/link.h"

#include "net/arp.h"
#include "net/icmp.h"
#include "net/ndp.h"
#include "worker.h"

static bool came_from(const struct frame *frame, const struct kedge_network *network)
{
    return network->device == frame->device && network->vlan == frame->vlan;
}

int link_find_address(const struct kedge_settings *settings, const struct frame *frame,
                      const uint8_t *bytes)
{
    for (unsigned i = 0; i < settings->address_count; i++) {
        const struct kedge_address *own = &settings->addresses[i];
        bool same = frame->ipv6 ? own->ip.family == AF_INET6 && !memcmp(own->ip.bytes, bytes, 16)
                                : own->ip.family == AF_INET && !memcmp(own->ip.bytes, bytes, 4);

        if (same && came_from(frame, &settings->networks[own->network]))
            return (int)i;
    }
    return -ENOENT;
}

int link_find_network(const struct kedge_settings *settings, const struct frame *frame)
{
    for (unsigned i = 0; i < settings->network_count; i++) {
        if (came_from(frame, &settings->networks[i]))
            return (int)i;
    }
    return -ENOENT;
}

struct link_header link_header_to(const struct worker *worker, unsigned network,
                                  const struct rte_ether_addr *to)
{
    const struct kedge_network *link = &worker->settings->networks[network];

    return (struct link_header){
        .to = *to,
        .from = worker->devices[link->device].mac,
        .tag = {RTE_BE16(RTE_ETHER_TYPE_VLAN), rte_cpu_to_be_16(link->vlan)},
        .size = RTE_ETHER_HDR_LEN + (link->vlan ? RTE_VLAN_HLEN : 0),
        .device = link->device,
    };
}

enum kedge_counter link_input(struct worker *worker, const struct frame *frame)
{
    int network = link_find_network(worker->settings, frame);

    if (network < 0)
        return KEDGE_DROP_NOT_FOR_US;
    if (frame->protocol == FRAME_ARP)
        return arp_input(worker, frame, (unsigned)network);
    if (frame->protocol == (frame->ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP))
        return icmp_input(worker, frame, (unsigned)network);
    return KEDGE_DROP_NOT_FOR_US;
}

void link_solicit(struct worker *worker, unsigned address, const struct kedge_ip *target)
{
    const struct kedge_address *own = &worker->settings->addresses[address];

    if (own->ip.family == AF_INET6)
        ndp_solicit(worker, own, target);
    else
        arp_request(worker, own, target);
}

void link_announce(struct worker *worker, unsigned address)
{
    const struct kedge_address *own = &worker->settings->addresses[address];

    if (own->ip.family == AF_INET6)
        ndp_announce(worker, own);
    else
        arp_request(worker, own, &own->ip); /* RFC 5227 section 2.3 */
}
