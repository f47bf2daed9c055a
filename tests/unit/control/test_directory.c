/* The index from callers' names to calls. */
#include <criterion/criterion.h>
#include <errno.h>
#include <stdio.h>

#include "call/directory.h"

#define CALLS 5000

static struct directory directory;
static struct directory_entry *entries[CALLS];

/* The directory never looks inside a call. */
static struct call *call(unsigned index)
{
    return (struct call *)&entries[index];
}

static void start(void)
{
    cr_assert_eq(directory_init(&directory, 1), 0);
}

static void stop(void)
{
    for (unsigned i = 0; i < CALLS; i++)
        directory_remove(&entries[i]);
    directory_destroy(&directory);
}

static int add(unsigned index, const char *key)
{
    return directory_add(&directory, &entries[index], call(index), key);
}

static const char *key_of(unsigned number)
{
    static char key[32];

    snprintf(key, sizeof(key), "imei:%014u", number);
    return key;
}

TestSuite(directory, .init = start, .fini = stop);

Test(directory, holds_more_calls_than_it_was_sized_for)
{
    for (unsigned i = 0; i < CALLS; i++)
        cr_assert_eq(add(i, key_of(i)), 0);
    for (unsigned i = 0; i < CALLS; i += 2)
        directory_remove(&entries[i]);
    for (unsigned i = 0; i < CALLS; i++) {
        const struct directory_entry *entry = directory_find(&directory, key_of(i), NULL);

        cr_assert_eq(entry ? entry->call : NULL, i % 2 ? call(i) : NULL, "call %u", i);
    }
}

Test(directory, lists_each_call_of_a_key_once_and_the_newest_first)
{
    cr_assert(add(0, "tel:1") == 0 && add(1, "tel:1") == 0 && add(0, "tel:1") == 0);

    const struct directory_entry *entry = directory_find(&directory, "tel:1", NULL);
    cr_assert_eq(entry->call, call(1));
    entry = directory_find(&directory, "tel:1", entry);
    cr_assert_eq(entry->call, call(0));
    cr_assert_null(directory_find(&directory, "tel:1", entry));
}

Test(directory, a_call_with_too_many_names_keeps_its_first)
{
    for (unsigned i = 0; i < 16; i++)
        cr_assert_eq(add(0, key_of(i)), 0);
    cr_expect_eq(add(0, key_of(16)), -ENOSPC);
    cr_expect_eq(add(0, key_of(0)), 0);
    cr_expect_not_null(directory_find(&directory, key_of(0), NULL));
}
