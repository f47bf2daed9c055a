/* What is particular to the two drivers that sit on a kernel interface: af_packet and af_xdp. */
#pragma once

#include "port/device.h"

/* AF_PACKET or AF_XDP for those DPDK drivers, and AF_UNSPEC for any other. */
int kernel_socket_family(const char *driver_name);

/* How many queue pairs the interface will be opened with. Works before EAL is up. */
unsigned kernel_queue_count(const struct kedge_settings *settings,
                            const struct kedge_device *config);

/* Creates the port for device `index`. Logs the cause and cure of a negative errno. */
int kernel_probe(const struct kedge_settings *settings, unsigned index, uint16_t *port);

/*
 * Finds the sockets of the started `devices[index]`, so that an idle worker can sleep on them.
 * This DPDK has neither interrupts for these drivers nor a call that names their descriptors.
 */
void kernel_adopt_sockets(struct device *devices, unsigned index, int family);

/* Takes all multicast for as long as the device's packet socket is open. Returns 0 or -errno. */
int kernel_hear_groups(const struct device *device, unsigned interface);
