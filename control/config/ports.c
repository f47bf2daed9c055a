/* Turning the [port] sections into the devices, networks and addresses of the media process. */
#include "config/keys.h"

static const struct config_mark *mark_of(const struct config_port *port, const char *key)
{
    return config_mark(&port->marks, CONFIG_PORT_SECTION, key);
}

static unsigned line_of(const struct config_port *port, const char *key)
{
    return config_line(&port->marks, CONFIG_PORT_SECTION, key);
}

/* False if the section does not name exactly one good device. */
static bool describe_device(struct config_draft *draft, const struct config_port *port,
                            struct kedge_device *device)
{
    const struct {
        const char *key;
        const char *name;
        uint32_t driver;
    } ways[] = {
        {"interface", port->interface, port->driver},
        {"pci", port->pci, KEDGE_DRIVER_PCI},
        {"vdev", port->vdev, KEDGE_DRIVER_VDEV},
    };
    unsigned named = 0;

    for (size_t i = 0; i < sizeof(ways) / sizeof(ways[0]); i++) {
        const struct config_mark *mark = mark_of(port, ways[i].key);

        if (!mark->has_value && !mark->wrong)
            continue;
        named++;
        device->driver = ways[i].driver;
        snprintf(device->name, sizeof(device->name), "%s", ways[i].name);
        snprintf(device->origin, sizeof(device->origin), "%.240s:%u", draft->path, mark->line);
    }
    if (named != 1)
        config_problem(draft, mark_of(port, "interface")->heading,
                       "[port %s] names %s; give it exactly one of interface, pci and vdev",
                       port->name, named == 0 ? "no device" : "several devices");
    else if (mark_of(port, "driver")->has_value && device->driver >= KEDGE_DRIVER_PCI)
        config_problem(draft, line_of(port, "driver"),
                       "driver applies only to an interface; remove it");
    return named == 1 && device->name[0] != '\0';
}

static bool is_same_device(const struct kedge_device *a, const struct kedge_device *b)
{
    size_t size = strcspn(a->name, ",");

    return size == strcspn(b->name, ",") && memcmp(a->name, b->name, size) == 0;
}

/* The index of the port's device, which is added if it is new. KEDGE_MAX_DEVICES if it is wrong. */
static uint16_t place_device(struct config_draft *draft, const struct config_port *port)
{
    struct kedge_settings *settings = &draft->config.settings;
    unsigned heading = mark_of(port, "interface")->heading;
    struct kedge_device device = {0};
    uint16_t index = 0;

    if (!describe_device(draft, port, &device))
        return KEDGE_MAX_DEVICES;
    while (index < settings->device_count && !is_same_device(&settings->devices[index], &device))
        index++;

    if (index == KEDGE_MAX_DEVICES)
        config_problem(draft, heading, "there are too many devices; use at most %d",
                       KEDGE_MAX_DEVICES);
    else if (index == settings->device_count)
        settings->devices[settings->device_count++] = device;
    else if (settings->devices[index].driver != device.driver ||
             strcmp(settings->devices[index].name, device.name) != 0)
        config_problem(draft, heading,
                       "%s has another driver or other arguments at %s; make the two the same",
                       device.name, settings->devices[index].origin);
    return index;
}

static void check_vlan(struct config_draft *draft, unsigned index)
{
    const struct kedge_network *networks = draft->config.settings.networks;
    const struct kedge_network *own = &networks[index];

    if (own->device == KEDGE_MAX_DEVICES || mark_of(&draft->ports[index], "vlan")->wrong)
        return;
    for (unsigned i = 0; i < index; i++) {
        if (networks[i].device != own->device || networks[i].vlan != own->vlan)
            continue;
        config_problem(draft, line_of(&draft->ports[index], "vlan"),
                       "[port %s] has the same device and VLAN as [port %s]; give it a vlan of its "
                       "own, or join the two sections",
                       own->name, networks[i].name);
        return;
    }
}

static bool is_media_address(const struct kedge_settings *settings, const struct kedge_ip *ip)
{
    for (unsigned i = 0; i < settings->address_count; i++) {
        if (kedge_ip_equal(&settings->addresses[i].ip, ip))
            return true;
    }
    return false;
}

static void add_addresses(struct config_draft *draft, unsigned network)
{
    struct kedge_settings *settings = &draft->config.settings;
    const struct config_port *port = &draft->ports[network];
    char text[KEDGE_IP_TEXT_SIZE];

    for (unsigned i = 0; i < port->addresses.count; i++) {
        const struct config_subnet *own = &port->addresses.items[i];

        if (settings->address_count == KEDGE_MAX_ADDRESSES) {
            config_problem(draft, line_of(port, "address"),
                           "there are too many media addresses; use at most %d in all",
                           KEDGE_MAX_ADDRESSES);
            return;
        }
        if (is_media_address(settings, &own->ip))
            config_problem(draft, line_of(port, "address"), "%s is listed twice; remove one",
                           kedge_ip_format(&own->ip, text));
        settings->addresses[settings->address_count++] =
            (struct kedge_address){own->ip, (uint16_t)own->prefix, (uint16_t)network};
    }
}

static bool is_neighbour(const struct kedge_settings *settings, unsigned network,
                         const struct kedge_ip *ip)
{
    static const struct kedge_ip link_local = {AF_INET6, {0xfe, 0x80}};

    return kedge_on_link(settings, network, ip) || kedge_ip_in_subnet(ip, &link_local, 10);
}

static void add_gateways(struct config_draft *draft, unsigned index)
{
    struct kedge_settings *settings = &draft->config.settings;
    struct kedge_network *network = &settings->networks[index];
    const struct config_port *port = &draft->ports[index];
    unsigned line = line_of(port, "gateway");
    char text[KEDGE_IP_TEXT_SIZE];

    for (unsigned i = 0; i < port->gateways.count; i++) {
        const struct kedge_ip *ip = &port->gateways.items[i];
        struct kedge_ip *gateway = ip->family == AF_INET6 ? &network->gateway6 : &network->gateway4;

        kedge_ip_format(ip, text);
        if (gateway->family != AF_UNSPEC)
            config_problem(draft, line, "%s is a second gateway of its family; keep one", text);
        else if (is_media_address(settings, ip))
            config_problem(draft, line, "gateway %s is a media address; name the router", text);
        else if (mark_of(port, "address")->has_value && !is_neighbour(settings, index, ip))
            config_problem(draft, line,
                           "gateway %s is outside the subnets of [port %s]; name a router inside "
                           "one, or correct the prefix length",
                           text, port->name);
        *gateway = *ip;
    }
}

void config_build_ports(struct config_draft *draft)
{
    struct kedge_settings *settings = &draft->config.settings;

    settings->network_count = draft->port_count;
    for (unsigned i = 0; i < draft->port_count; i++) {
        const struct config_port *port = &draft->ports[i];
        struct kedge_network *network = &settings->networks[i];

        memcpy(network->name, port->name, sizeof(network->name));
        network->device = place_device(draft, port);
        network->vlan = (uint16_t)port->vlan;
        draft->config.media.serves[i] = port->serves ? port->serves : CONFIG_SERVES_ANY;
        check_vlan(draft, i);
        add_addresses(draft, i);
        add_gateways(draft, i);
    }
}
