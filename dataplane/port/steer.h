/* Has a NIC put each block of ports on the queue of the worker that owns it. */
#pragma once

#include "port/device.h"

/*
 * Installs the rte_flow rules for the started device `index`: all of them, or none. Returns 0 or a
 * negative errno. The workers do not depend on it, since they hand over what is not theirs.
 */
int steer_port_blocks(const struct kedge_settings *settings, unsigned index,
                      const struct device *device);
