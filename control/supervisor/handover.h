/* The supervisor's end of what supervisor/child.h receives. */
#pragma once

#include "config/config.h"
#include "kedge/seam.h"

/* kedge-control finds the config's memfd at this descriptor. */
#define HANDOVER_CONFIG_FD (KEDGE_SEAM_FD + 1)

/* Returns a close-on-exec memfd that holds `config` and cannot be changed, or a negative errno. */
int handover_seal_config(const struct config *config);
