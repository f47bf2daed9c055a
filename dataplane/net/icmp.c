#include "net/icmp.h"

#include <netinet/icmp6.h>

#include <rte_icmp.h>

#include "net/ndp.h"
#include "worker.h"

void icmp_send(struct worker *worker, struct rte_mbuf *mbuf, uint8_t *data, unsigned size,
               const struct ip_header *header, const struct link_header *link)
{
    struct rte_icmp_hdr *icmp = (struct rte_icmp_hdr *)data;
    uint64_t pseudo_header =
        checksum_pseudo_header(ip_header_address_sum(header), header->protocol, size);

    icmp->icmp_cksum = 0;
    icmp->icmp_cksum = checksum_of(data, size, header->ipv6 ? pseudo_header : 0);
    headers_write(mbuf, data, size, header, link);
    output_send(worker, link->device, mbuf);
}

/* The answer goes back the way the request came, so it needs no route and no neighbour. */
static enum kedge_counter answer_ping(struct worker *worker, const struct frame *frame,
                                      unsigned network)
{
    int address = link_find_address(worker->settings, frame, frame_destination(frame));
    struct link_header link = link_header_to(worker, network, &frame_ether(frame)->src_addr);
    uint8_t asker[16];

    if (address < 0)
        return KEDGE_DROP_NOT_FOR_US;
    if (!rte_is_valid_assigned_ether_addr(&link.to))
        return KEDGE_DROP_BAD_HEADER;
    memcpy(asker, frame->source, ip_address_size(frame->ipv6));

    struct ip_header header = {
        .from = worker->settings->addresses[address].ip.bytes,
        .to = asker,
        .ipv6 = frame->ipv6,
        .protocol = frame->protocol,
        .hops = IP_HOPS,
    };
    frame->data[0] = frame->ipv6 ? ICMP6_ECHO_REPLY : RTE_IP_ICMP_ECHO_REPLY;
    icmp_send(worker, frame->mbuf, frame->data, frame->size, &header, &link);
    return VERDICT_OK;
}

enum kedge_counter icmp_input(struct worker *worker, const struct frame *frame, unsigned network)
{
    if (frame->size < sizeof(struct rte_icmp_hdr))
        return KEDGE_DROP_BAD_HEADER;
    if (checksum_of(frame->data, frame->size, frame->ipv6 ? frame_pseudo_header(frame) : 0) != 0)
        return KEDGE_DROP_BAD_CHECKSUM;

    uint8_t type = frame->data[0];
    if (type == (frame->ipv6 ? ICMP6_ECHO_REQUEST : RTE_IP_ICMP_ECHO_REQUEST))
        return answer_ping(worker, frame, network);
    if (frame->ipv6 && (type == ND_NEIGHBOR_SOLICIT || type == ND_NEIGHBOR_ADVERT))
        return ndp_input(worker, frame, network);
    return KEDGE_DROP_NOT_FOR_US;
}
