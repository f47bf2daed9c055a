#include "call/directory.h"

#include <errno.h>
#include <stdlib.h>

#include "util/hash.h"
#include "util/lasting.h"

#define MIN_BUCKETS 1024

/* A call is filed under about three keys. */
#define BUCKETS_PER_CALL 2

/* So that a call that is moved again and again, under ever new names, stays small. */
#define MAX_KEYS_PER_CALL 16

int directory_init(struct directory *directory, uint32_t calls)
{
    uint32_t count = MIN_BUCKETS;

    while (count / BUCKETS_PER_CALL < calls && count < UINT32_MAX / 2)
        count *= 2;
    directory->buckets = calloc(count, sizeof(*directory->buckets));
    directory->mask = count - 1;
    return directory->buckets ? 0 : -ENOMEM;
}

void directory_destroy(struct directory *directory)
{
    free(directory->buckets);
    directory->buckets = NULL;
}

static struct directory_bucket *bucket_of(const struct directory *directory, const char *key)
{
    return &directory->buckets[hash_bytes(span_of(key)) & directory->mask];
}

int directory_add(struct directory *directory, struct directory_entry **entries, struct call *call,
                  const char *key)
{
    size_t size = strlen(key) + 1;
    unsigned count = 0;

    for (const struct directory_entry *old = *entries; old; old = old->next_of_call, count++) {
        if (strcmp(old->key, key) == 0)
            return 0;
    }
    if (count == MAX_KEYS_PER_CALL)
        return -ENOSPC;

    struct directory_entry *entry = lasting_allocate(sizeof(*entry) + size);
    if (!entry)
        return -ENOMEM;
    entry->call = call;
    memcpy(entry->key, key, size);
    entry->next_of_call = *entries;
    *entries = entry;
    LIST_INSERT_HEAD(bucket_of(directory, key), entry, in_bucket);
    return 0;
}

void directory_remove(struct directory_entry **entries)
{
    while (*entries) {
        struct directory_entry *entry = *entries;

        *entries = entry->next_of_call;
        LIST_REMOVE(entry, in_bucket);
        free(entry);
    }
}

const struct directory_entry *directory_find(const struct directory *directory, const char *key,
                                             const struct directory_entry *after)
{
    const struct directory_entry *entry =
        after ? LIST_NEXT(after, in_bucket) : LIST_FIRST(bucket_of(directory, key));

    while (entry && strcmp(entry->key, key) != 0)
        entry = LIST_NEXT(entry, in_bucket);
    return entry;
}
