/* Making the shared memory that kedge/seam.h describes. */
#pragma once

#include "kedge/seam.h"

/*
 * Creates and maps a seam for `settings`, with empty rings, and bookmarks that end with it. `*fd`
 * is its memfd. All descriptors are close-on-exec. Returns 0 or a negative errno.
 */
int seam_create(const struct kedge_settings *settings, struct kedge_seam **out, int *fd);

/* Unmaps the seam and closes its descriptors. */
void seam_destroy(struct kedge_seam *seam, int fd);
