#include "port/steer.h"

#include <rte_flow.h>

#include "log.h"

/* The shapes of frame that the device's addresses receive. */
enum shape {
    SHAPE_IPV6 = 1 << 0,
    SHAPE_TAGGED = 1 << 1,
    SHAPES = 1 << 2,
};

static bool receives(const struct kedge_settings *settings, unsigned index, unsigned shape)
{
    for (unsigned i = 0; i < settings->address_count; i++) {
        const struct kedge_address *own = &settings->addresses[i];
        const struct kedge_network *network = &settings->networks[own->network];
        unsigned its =
            (own->ip.family == AF_INET6 ? SHAPE_IPV6 : 0) | (network->vlan ? SHAPE_TAGGED : 0);

        if (network->device == index && its == shape)
            return true;
    }
    return false;
}

static bool add_rule(uint16_t port, unsigned shape, uint16_t first_port, uint16_t queue,
                     struct rte_flow_error *error)
{
    const struct rte_flow_attr attributes = {.ingress = 1};
    const struct rte_flow_item_udp block = {.hdr.dst_port = rte_cpu_to_be_16(first_port)};
    const struct rte_flow_item_udp mask = {.hdr.dst_port = RTE_BE16(0x10000 - KEDGE_PORT_BLOCK)};
    const struct rte_flow_item pattern[] = {
        {.type = RTE_FLOW_ITEM_TYPE_ETH},
        {.type = shape & SHAPE_TAGGED ? RTE_FLOW_ITEM_TYPE_VLAN : RTE_FLOW_ITEM_TYPE_VOID},
        {.type = shape & SHAPE_IPV6 ? RTE_FLOW_ITEM_TYPE_IPV6 : RTE_FLOW_ITEM_TYPE_IPV4},
        {.type = RTE_FLOW_ITEM_TYPE_UDP, .spec = &block, .mask = &mask},
        {.type = RTE_FLOW_ITEM_TYPE_END},
    };
    const struct rte_flow_action_queue target = {.index = queue};
    const struct rte_flow_action actions[] = {
        {.type = RTE_FLOW_ACTION_TYPE_QUEUE, .conf = &target},
        {.type = RTE_FLOW_ACTION_TYPE_END},
    };

    return rte_flow_validate(port, &attributes, pattern, actions, error) == 0 &&
           rte_flow_create(port, &attributes, pattern, actions, error);
}

int steer_port_blocks(const struct kedge_settings *settings, unsigned index,
                      const struct device *device)
{
    struct rte_flow_error error = {0};

    if (device->queue_count < settings->worker_count)
        return -ENOTSUP;
    for (unsigned shape = 0; shape < SHAPES; shape++) {
        if (!receives(settings, index, shape))
            continue;
        for (unsigned first = RTE_ALIGN_FLOOR((unsigned)settings->first_port, KEDGE_PORT_BLOCK);
             first <= settings->last_port; first += KEDGE_PORT_BLOCK) {
            if (add_rule(device->port, shape, first, kedge_port_worker(settings, first), &error))
                continue;
            log_debug("%s cannot steer by port: %s", settings->devices[index].name,
                      error.message ? error.message : "no reason given");
            rte_flow_flush(device->port, &error);
            return -ENOTSUP;
        }
    }
    return 0;
}
