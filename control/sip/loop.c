#include "sip/loop.h"

#include <errno.h>
#include <stdlib.h>

#define SU_WAKEUP_ARG_T struct watch
struct watch;

#include <sofia-sip/su.h>
#include <sofia-sip/su_wait.h>

#include "util/timer.h"

#define MAX_WATCHES 8
#define LONGEST_WAIT_MS 60000

struct watch {
    void (*ready)(void *owner);
    void *owner;
};

struct loop {
    su_root_t *root;
    su_timer_t *hurry;
    unsigned watch_count;
    struct watch watches[MAX_WATCHES];
};

/*
 * Stands in for sofia-sip's. nta yields in the middle of its timer, after every fifth
 * retransmission. A message that is served then resets its clock to 0, and the rest of the timer
 * takes every transaction for expired. The sockets can wait until the timer is done.
 */
int su_root_yield(su_root_t *root)
{
    (void)root;
    return 0;
}

static void on_hurry(su_root_magic_t *magic, su_timer_t *timer, su_timer_arg_t *argument)
{
    (void)magic;
    (void)timer;
    (void)argument;
}

/*
 * A step runs sofia-sip's timers first, and then sleeps for as long as it was told before. If one
 * of them starts a timer of ours, only another of its own can cut that sleep short.
 */
static void on_sooner(void *owner)
{
    su_timer_set_interval(((struct loop *)owner)->hurry, on_hurry, NULL, 1);
}

int loop_open(struct loop **out)
{
    struct loop *loop = calloc(1, sizeof(*loop));

    if (!loop)
        return -ENOMEM;
    su_init();
    loop->root = su_root_create(NULL);
    if (loop->root)
        loop->hurry = su_timer_create(su_root_task(loop->root), 0);
    if (!loop->hurry) {
        loop_close(loop);
        return -ENOMEM;
    }
    su_root_threading(loop->root, 0);
    *out = loop;
    return 0;
}

void loop_close(struct loop *loop)
{
    if (!loop)
        return;
    su_timer_destroy(loop->hurry);
    su_root_destroy(loop->root);
    su_deinit();
    free(loop);
}

static int on_wakeup(su_root_magic_t *magic, su_wait_t *wait, struct watch *watch)
{
    (void)magic;
    (void)wait;
    watch->ready(watch->owner);
    return 0;
}

int loop_watch(struct loop *loop, int fd, void (*ready)(void *owner), void *owner)
{
    su_wait_t wait = SU_WAIT_INIT;

    if (loop->watch_count == MAX_WATCHES)
        return -ENOSPC;

    struct watch *watch = &loop->watches[loop->watch_count];
    *watch = (struct watch){ready, owner};
    if (su_wait_create(&wait, fd, SU_WAIT_IN) < 0 ||
        su_root_register(loop->root, &wait, on_wakeup, watch, 0) < 0)
        return errno ? -errno : -EINVAL;
    loop->watch_count++;
    return 0;
}

void loop_step(struct loop *loop, uint64_t wait_us)
{
    uint64_t wait_ms = wait_us / 1000 + (wait_us % 1000 != 0);

    timer_on_sooner(on_sooner, loop);
    su_root_step(loop->root, wait_ms < LONGEST_WAIT_MS ? (su_duration_t)wait_ms : LONGEST_WAIT_MS);
    timer_on_sooner(NULL, NULL);
    su_timer_reset(loop->hurry);
}

struct su_root_s *loop_root(struct loop *loop)
{
    return loop->root;
}
