/* The memory that kedge/bookmark.h describes: a file in a RAM file system, never on a disk. */
#pragma once

#define BOOKMARKS_FOLDER "/dev/shm"

/*
 * Opens or makes, in `folder`, the bookmarks of the service that uses `state_dir`, and locks them.
 * All their memory is reserved. It also removes those of services whose state_dir is gone.
 *
 * Returns a close-on-exec descriptor; -EMEDIUMTYPE if `folder` is not in memory; -EBUSY if another
 * service has them; -EPERM if the file is someone else's; or another negative errno.
 */
int bookmarks_open(const char *folder, const char *state_dir, unsigned address_count);
