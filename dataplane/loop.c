#include "loop.h"

#include <poll.h>
#include <sys/prctl.h>

/* Going to sleep and waking costs about this much, so a shorter pause is better spun through. */
#define SPIN_US 30U
/* Where a descriptor wakes us, only the timers limit a sleep. */
#define TIMER_SLEEP_US 10000U
/* Elsewhere a frame waits for the sleep to end. It lasts a share of the silence so far. */
#define BLIND_SLEEP_SHARE 8U
#define BLIND_SLEEP_US 1000U

struct sleeper {
    struct kedge_channel *channel;
    bool blind; /* some queue has no descriptor */
    nfds_t count;
    struct pollfd fds[1 + WORKER_MAX_INLETS];
};

static void sleeper_init(struct sleeper *sleeper, const struct worker *worker)
{
    sleeper->channel = &worker->seam->channels[worker->index];
    sleeper->blind = false;
    sleeper->count = 1;
    sleeper->fds[0] = (struct pollfd){.fd = sleeper->channel->wake_fd, .events = POLLIN};
    for (unsigned i = 0; i < worker->inlet_count; i++) {
        int fd = worker->inlets[i].fd;

        if (fd < 0)
            sleeper->blind = true;
        else
            sleeper->fds[sleeper->count++] = (struct pollfd){.fd = fd, .events = POLLIN};
    }
    /* A predecessor may have died asleep. */
    atomic_store(&sleeper->channel->asleep, false);
    prctl(PR_SET_TIMERSLACK, 1000UL);
}

static void clear_wakeups(const struct sleeper *sleeper)
{
    eventfd_t wakeups;

    if (sleeper->fds[0].revents & POLLIN)
        eventfd_read(sleeper->fds[0].fd, &wakeups);
    for (nfds_t i = 1; i < sleeper->count; i++) {
        int error;
        socklen_t size = sizeof(error);

        /* An interface that goes down leaves an error, which ends every poll until it is read. */
        if (sleeper->fds[i].revents & POLLERR)
            getsockopt(sleeper->fds[i].fd, SOL_SOCKET, SO_ERROR, &error, &size);
    }
}

static void sleeper_wait(struct sleeper *sleeper, const struct worker *worker, uint32_t idle_us)
{
    uint32_t sleep_us =
        sleeper->blind ? RTE_MIN(idle_us / BLIND_SLEEP_SHARE, BLIND_SLEEP_US) : TIMER_SLEEP_US;
    const struct timespec timeout = {.tv_nsec = sleep_us * 1000L};

    /* The other half of kedge_channel_wake(). */
    atomic_store_explicit(&sleeper->channel->asleep, true, memory_order_relaxed);
    atomic_thread_fence(memory_order_seq_cst);
    bool woken =
        !worker_has_mail(worker) && ppoll(sleeper->fds, sleeper->count, &timeout, NULL) > 0;
    atomic_store_explicit(&sleeper->channel->asleep, false, memory_order_relaxed);
    if (woken)
        clear_wakeups(sleeper);
}

void loop_run(struct worker *worker, const atomic_bool *stop)
{
    struct sleeper sleeper;
    uint64_t last_work = clock_now();

    sleeper_init(&sleeper, worker);
    while (!atomic_load_explicit(stop, memory_order_relaxed)) {
        uint64_t now = clock_now();

        if (worker_poll(worker, now) > 0) {
            last_work = now;
            continue;
        }
        uint32_t idle_us = clock_microseconds(RTE_MIN(now - last_work, (uint64_t)CLOCK_HZ));
        if (idle_us >= SPIN_US)
            sleeper_wait(&sleeper, worker, idle_us);
        else
            rte_pause();
    }
}
