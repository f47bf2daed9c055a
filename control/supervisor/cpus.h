/* Dealing out the CPUs that Kedge may use. */
#pragma once

#include <sched.h>

#include "kedge/settings.h"

/*
 * Gives the workers the last CPUs of `allowed`, which is not empty: the kernel's own work tends to
 * the first. `*others` gets the rest, or all of `allowed` if none is left.
 */
void cpus_deal(const cpu_set_t *allowed, struct kedge_settings *settings, cpu_set_t *others);
