/* The names in a hosts file. sofia-sip's resolver never blocks, but it asks only the DNS. */
#pragma once

#include "util/text.h"

/* Starts as {0}. */
struct hosts {
    struct text entries; /* a name and its address, each ending in a NUL, and so on */
};

/* A file that cannot be read names no hosts. */
void hosts_load(struct hosts *hosts, const char *path);

/* The first address of `name`, as a URI spells it, or NULL. */
const char *hosts_find(const struct hosts *hosts, const char *name);

void hosts_free(struct hosts *hosts);
