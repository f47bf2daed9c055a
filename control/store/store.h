/*
 * Where calls are kept, so that they outlive a process.
 *
 * A store that fails raises an alarm and throws away what it holds, since a record that cannot be
 * deleted would bring an ended call back. It mends itself when it can. Calls never wait for it, so
 * nothing here reports an error to its caller.
 */
#pragma once

#include "util/span.h"

struct store;

struct store_owner {
    /* The store is empty, and works again: put every call. */
    void (*refill)(void *owner);
    void *owner;
};

/* NULL only if there is no memory. */
struct store *store_open(const char *directory, const struct store_owner *owner);

/* Accepts NULL. */
void store_close(struct store *store);

/*
 * Calls `take` for each record, in the order of their ids. It must not use the store. Returns
 * whether those are all the calls that the last process had.
 */
bool store_load(struct store *store, void (*take)(void *owner, uint32_t id, struct span record),
                void *owner);

/* When these return, the change outlives the process, though not the kernel. */
void store_put(struct store *store, uint32_t id, struct span record);
void store_delete(struct store *store, uint32_t id);

/* Between these two, changes are made together, at the second. No timer may run meanwhile. */
void store_begin(struct store *store);
void store_commit(struct store *store);

/* Whether changes are being lost. The alarm then stands. */
bool store_is_failing(const struct store *store);
