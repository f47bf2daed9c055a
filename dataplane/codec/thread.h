/*
 * A codec thread. It owns its channels outright, and shares nothing with a worker but a ring each
 * way. No mbuf crosses them, and a worker never waits for it.
 */
#pragma once

#include <pthread.h>
#include <sys/queue.h>

#include "kedge/seam.h"

#include "codec/message.h"

struct worker;
struct codec_job;

struct codec_link {
    struct rte_ring *to_thread;
    struct rte_ring *to_worker;
    struct codec_job **jobs; /* by listener; the thread's own */
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): what is written has its own lines */
struct codec_thread {
    struct kedge_seam *seam;
    struct kedge_counters *counters;
    struct kedge_pulse *pulse;
    const atomic_bool *stop;
    pthread_t id;
    bool is_running;
    int wake_fd;
    struct codec_link links[KEDGE_MAX_WORKERS];

    /* Set while it has no channel. With one, it looks at its rings every 20 ms anyway. */
    _Alignas(RTE_CACHE_LINE_SIZE) atomic_bool is_idle;

    _Alignas(RTE_CACHE_LINE_SIZE) TAILQ_HEAD(codec_jobs, codec_job) jobs; /* the soonest first */
    unsigned job_count;
    uint32_t unwoken; /* a bit for each worker that has new packets */
};

/* What the rings between one worker and all threads take from DPDK's heap. */
size_t codec_thread_memory(const struct kedge_settings *settings);

/* Makes thread `index` in a zeroed struct, and does not start it. Returns 0 or a negative errno. */
int codec_thread_open(struct codec_thread *thread, struct kedge_seam *seam, unsigned index,
                      struct worker *const workers[]);

/* Runs it, on the CPUs that no worker has, until `*stop`. Returns 0 or a negative errno. */
int codec_thread_start(struct codec_thread *thread, const atomic_bool *stop);

/* Waits for it to end, if it was started, and frees its channels. Accepts a zeroed struct. */
void codec_thread_close(struct codec_thread *thread);

/* One round at the time `now`. Never blocks. Returns how many packets and frames it took. */
unsigned codec_thread_poll(struct codec_thread *thread, uint64_t now);

/* For worker `worker`. Returns false if the ring is full. */
bool codec_thread_post(struct codec_thread *thread, unsigned worker, const struct message *message);
