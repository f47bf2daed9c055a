/* Running the children as `[daemon] user`. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

#include "kedge/settings.h"

#define ACCOUNT_MAX_GROUPS 64

struct account {
    uid_t user;
    gid_t group;
    int group_count;
    gid_t groups[ACCOUNT_MAX_GROUPS];
};

/* Returns 0, -ENOENT if there is no such user, or -E2BIG if it is in too many groups. */
int account_find(const char *name, struct account *out);

/*
 * Makes `path`, if need be, and gives it and the store's files to the account. Returns 0,
 * -ENOTEMPTY for a folder of someone else that holds other files, or another negative errno.
 */
int account_give_state_dir(const struct account *account, const char *path);

/* What the media process needs for its devices, with a bit for each capability. */
uint64_t privilege_for_media(const struct kedge_settings *settings);

/*
 * Becomes the account for good. Of this process's capabilities, the program that it runs next has
 * those in `kept`. This clears the parent-death signal. Returns 0 or a negative errno.
 */
int privilege_drop(const struct account *account, uint64_t kept);
