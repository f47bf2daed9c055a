/* Starting DPDK. The user writes no EAL arguments: they follow from the settings. */
#pragma once

#include <stddef.h>

#include "kedge/settings.h"

/*
 * Starts EAL with one lcore for each worker, and room for `memory` bytes. The calling thread
 * becomes lcore 0. On failure, logs the cause and returns -ENODEV if a NIC may be at fault, or else
 * -EIO.
 */
int eal_start(const struct kedge_settings *settings, size_t memory);
