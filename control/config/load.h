/* Reading the config file. docs/configuration.md describes it. */
#pragma once

#include <stdio.h>

#include "config/config.h"

struct config_options {
    FILE *problems;  /* gets a line "FILE:LINE: problem; cure" for each problem and warning */
    FILE *summary;   /* optional; gets a good config back as INI, with every default filled in */
    bool check_host; /* also hold it against this machine's interfaces, addresses and files */
};

/*
 * Fills all of `out` but the workers' CPUs. Returns 0, -EINVAL for a wrong config, or the negative
 * errno of a file that cannot be read. Every failure has been reported.
 */
int config_load(const char *path, const struct config_options *options, struct config *out);
