/* A real worker with calls on it, for the targets that feed one. */
#pragma once

#include "fuzz.h"
#include "party.h"

/* Plain IPv4; IPv6 toward a VLAN, in mid-transfer; and AMR to be repacked. */
#define BED_CALLS 3

extern struct call bed_calls[BED_CALLS];

/* Runs the worker. The rig checks every frame that it sends; this then drops them, and the events.
 */
void bed_drain(void);
