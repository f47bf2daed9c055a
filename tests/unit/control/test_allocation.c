/*
 * A call and its transfer, with each allocation of Kedge's own failing in turn. The linker puts
 * this file's functions in the place of libc's, but not inside the shared libraries.
 */
#include <criterion/criterion.h>

#include "call_rig.h"

static long until_failure = -1; /* allocations that succeed first; negative for no failure */
static bool has_failed;
static long live;

void *__real_malloc(size_t size);
void *__real_realloc(void *block, size_t size);
void __real_free(void *block);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *block, size_t size);
char *__wrap_strndup(const char *string, size_t limit);
char *__wrap_strdup(const char *string);
void __wrap_free(void *block);

static bool fails(void)
{
    bool is_due = until_failure >= 0 && until_failure-- == 0;

    has_failed |= is_due;
    return is_due;
}

void *__wrap_realloc(void *block, size_t size)
{
    void *moved = fails() ? NULL : __real_realloc(block, size);

    live += moved && !block;
    return moved;
}

void *__wrap_malloc(size_t size)
{
    return __wrap_realloc(NULL, size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    void *block = __wrap_malloc(count * size);

    return block ? memset(block, 0, count * size) : NULL;
}

char *__wrap_strndup(const char *string, size_t limit)
{
    size_t size = strnlen(string, limit);
    char *copy = __wrap_calloc(1, size + 1);

    return copy ? memcpy(copy, string, size) : NULL;
}

char *__wrap_strdup(const char *string)
{
    return __wrap_strndup(string, SIZE_MAX);
}

void __wrap_free(void *block)
{
    live -= block != NULL;
    __real_free(block);
}

TestSuite(allocation, .init = b2bua_prepare, .fini = b2bua_stop);

static void play(long point)
{
    static struct peer phone;
    static struct peer msc;

    until_failure = point;
    has_failed = false;
    bool is_up = peer_call(&phone) == 200;
    bool has_moved = is_up && peer_transfer(&msc) == 200;
    until_failure = -1;

    cr_assert_neq(phone.status, 0, "point %ld: the phone had no answer", point);
    cr_assert(has_failed || has_moved);
    b2bua_wait(10000);
    if (is_up) {
        struct peer *caller = has_moved ? &msc : &phone;

        cr_assert(msc.status != 0 && !caller->is_released && psap.dialogs == 1,
                  "point %ld: the call was lost", point);
        cr_assert_eq(peer_hang_up(caller), 200, "point %ld", point);
    }
    b2bua_wait(10000);
}

Test(allocation, a_failure_at_any_point_leaks_nothing_and_ends_no_answered_call)
{
    long point = 0;

    b2bua_open();
    play(-1);

    long before = live;
    do {
        play(point);
        cr_assert_eq(anchor.call_count, 0, "point %ld", point);
        cr_assert_eq(psap.dialogs, 0, "point %ld: the PSAP was left in a call", point);
        cr_assert_eq(media_usage(rig.media).ports + media_usage(rig.media).streams, 0, "point %ld",
                     point);
        cr_assert_eq(live, before, "point %ld: %ld blocks leaked", point, live - before);
        point++;
    } while (has_failed);
    cr_expect_gt(point, 40, "the failures did not reach the product");
    b2bua_close();
}
