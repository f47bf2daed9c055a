/* Finds calls by the names of their callers. Several calls may share a key. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>

struct call;

struct directory_entry {
    LIST_ENTRY(directory_entry) in_bucket;
    struct directory_entry *next_of_call;
    struct call *call;
    char key[];
};

struct directory {
    LIST_HEAD(directory_bucket, directory_entry) * buckets;
    uint32_t mask;
};

/* `calls` sizes the table, which then never pauses to grow. It is no limit. */
int directory_init(struct directory *directory, uint32_t calls);

/* Every entry must have been removed. */
void directory_destroy(struct directory *directory);

/* Files `call` under `key`, unless it is already. `*entries` lists the call's entries. */
int directory_add(struct directory *directory, struct directory_entry **entries, struct call *call,
                  const char *key);

void directory_remove(struct directory_entry **entries);

/* Steps through the entries with `key`, the newest first. `after` starts as NULL. */
const struct directory_entry *directory_find(const struct directory *directory, const char *key,
                                             const struct directory_entry *after);
