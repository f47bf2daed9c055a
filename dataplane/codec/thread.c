#include "codec/thread.h"

#include <poll.h>
#include <stdlib.h>

#include <rte_lcore.h>

#include "codec/channel.h"
#include "worker.h"

#define FRAME_MS 20U
/* From the arrival of a channel's first packet to its transcoding: the jitter that it absorbs. */
#define FIRST_DELAY CLOCK_MS(40)
/* A thread that is later than this has no time for channels without a reservation. */
#define MAX_BORROWED_LATENESS CLOCK_MS(60)
/* Later than this, a frame is of no use to anyone. */
#define MAX_LATENESS CLOCK_MS(200)
/* A call has two channels, and a third during a transfer. The fourth is for those that borrow. */
#define CHANNELS_PER_CALL 4U
#define SLOTS_PER_CALL 8U
#define MIN_SLOTS 128U
/* A worker is woken after this many at most, which is about half a millisecond. */
#define FRAMES_PER_ROUND 4U

/* A channel, and when it is to run. */
struct codec_job {
    TAILQ_ENTRY(codec_job) link;
    uint64_t due;
    uint64_t start; /* 20 ms are no whole number of ticks, so `due` is reckoned from here */
    uint32_t frames;
    uint32_t listener;
    uint32_t run;
    unsigned worker;
    bool is_reserved;
    struct channel channel;
};

static unsigned ring_slots(const struct kedge_settings *settings)
{
    return rte_align32pow2(RTE_MAX(SLOTS_PER_CALL * settings->calls_per_codec_thread, MIN_SLOTS));
}

static size_t ring_size(const struct kedge_settings *settings)
{
    return (size_t)rte_ring_get_memsize_elem(sizeof(struct message), ring_slots(settings));
}

size_t codec_thread_memory(const struct kedge_settings *settings)
{
    return settings->codec_threads * 2 * ring_size(settings);
}

static struct rte_ring *make_ring(const struct worker *worker)
{
    struct rte_ring *ring = worker_allocate(worker, 1, ring_size(worker->settings));

    if (ring)
        rte_ring_init(ring, "codec", ring_slots(worker->settings), RING_F_SP_ENQ | RING_F_SC_DEQ);
    return ring;
}

int codec_thread_open(struct codec_thread *thread, struct kedge_seam *seam, unsigned index,
                      struct worker *const workers[])
{
    size_t listeners = (size_t)seam->settings.streams_per_worker * KEDGE_LEG_COUNT;

    thread->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (thread->wake_fd < 0)
        return -errno;
    thread->seam = seam;
    thread->counters = &seam->codec_threads[index].counters;
    thread->pulse = &seam->codec_threads[index].pulse;
    TAILQ_INIT(&thread->jobs);
    for (unsigned i = 0; i < seam->settings.worker_count; i++) {
        struct codec_link *link = &thread->links[i];

        link->to_thread = make_ring(workers[i]);
        link->to_worker = make_ring(workers[i]);
        link->jobs = calloc(listeners, sizeof(struct codec_job *));
        if (!link->to_thread || !link->to_worker || !link->jobs)
            return -ENOMEM;
    }
    return 0;
}

/* All jobs have one period, so the place is nearly always the last. */
static void schedule(struct codec_thread *thread, struct codec_job *job)
{
    struct codec_job *before = TAILQ_LAST(&thread->jobs, codec_jobs);

    job->due = job->start + CLOCK_MS((uint64_t)job->frames * FRAME_MS);
    while (before && before->due > job->due)
        before = TAILQ_PREV(before, codec_jobs, link);
    if (before)
        TAILQ_INSERT_AFTER(&thread->jobs, before, job, link);
    else
        TAILQ_INSERT_HEAD(&thread->jobs, job, link);
}

static struct codec_job *begin_job(struct codec_thread *thread, unsigned worker,
                                   const struct message_head *head, uint64_t now)
{
    unsigned room = CHANNELS_PER_CALL * thread->seam->settings.calls_per_codec_thread;

    if (!head->order.is_reserved && thread->job_count >= room)
        return NULL;

    struct codec_job *job = calloc(1, sizeof(*job));
    if (!job || channel_open(&job->channel, &head->order) < 0) {
        free(job);
        return NULL;
    }
    /* The packet may have arrived since `now` was read. */
    job->start = now + (uint64_t)(int32_t)(head->arrival - (uint32_t)now) + FIRST_DELAY;
    job->listener = head->listener;
    job->run = head->run;
    job->worker = worker;
    thread->links[worker].jobs[job->listener] = job;
    thread->job_count++;
    schedule(thread, job);
    return job;
}

static void end_job(struct codec_thread *thread, struct codec_job *job)
{
    TAILQ_REMOVE(&thread->jobs, job, link);
    thread->links[job->worker].jobs[job->listener] = NULL;
    thread->job_count--;
    channel_close(&job->channel);
    free(job);
}

static void reply(struct codec_thread *thread, unsigned worker, struct message *message)
{
    if (rte_ring_sp_enqueue_elem(thread->links[worker].to_worker, message, sizeof(*message)) < 0)
        kedge_count(thread->counters, KEDGE_DROP_HANDOVER_FULL, 1);
    thread->unwoken |= 1U << worker;
}

static void take_message(struct codec_thread *thread, unsigned worker, struct message *message,
                         uint64_t now)
{
    const struct message_head *head = &message->head;
    struct codec_job *job = thread->links[worker].jobs[head->listener];
    bool is_current = job && job->run == head->run;

    if (head->kind == MESSAGE_STOP) {
        if (is_current)
            end_job(thread, job);
        return;
    }
    if (!is_current) {
        if (job)
            end_job(thread, job);
        job = begin_job(thread, worker, head, now);
    }

    enum kedge_counter verdict = KEDGE_DROP_NO_TRANSCODER;
    if (job) {
        job->is_reserved = head->order.is_reserved;
        verdict = channel_put(&job->channel, message);
    }
    if (verdict != VERDICT_OK)
        kedge_count(thread->counters, verdict, 1);
    else if (head->kind == MESSAGE_EVENT)
        reply(thread, worker, message);
}

static void run_job(struct codec_thread *thread, struct codec_job *job, struct message *message,
                    uint64_t now)
{
    if (now - job->due > (job->is_reserved ? MAX_LATENESS : MAX_BORROWED_LATENESS)) {
        channel_skip(&job->channel);
        kedge_count(thread->counters, KEDGE_FRAMES_SHED, 1);
    } else {
        kedge_count(thread->counters, KEDGE_FRAMES_CONCEALED, channel_advance(&job->channel));
        kedge_count(thread->counters, KEDGE_FRAMES_TRANSCODED, 1);
    }
    message->head = (struct message_head){.listener = job->listener, .run = job->run};
    while (channel_take(&job->channel, message))
        reply(thread, job->worker, message);

    job->frames++;
    TAILQ_REMOVE(&thread->jobs, job, link);
    schedule(thread, job);
}

unsigned codec_thread_poll(struct codec_thread *thread, uint64_t now)
{
    struct message message;
    unsigned work = 0;

    /* Only what is there now, so that a flood cannot keep the channels from their turn. */
    for (unsigned i = 0; i < thread->seam->settings.worker_count; i++) {
        struct rte_ring *ring = thread->links[i].to_thread;

        for (unsigned left = rte_ring_count(ring); left > 0; left--, work++) {
            if (rte_ring_sc_dequeue_elem(ring, &message, sizeof(message)) == 0)
                take_message(thread, i, &message, now);
        }
    }
    for (unsigned i = 0; i < FRAMES_PER_ROUND; i++, work++) {
        struct codec_job *job = TAILQ_FIRST(&thread->jobs);

        if (!job || job->due > now)
            break;
        run_job(thread, job, &message, now);
    }
    for (; thread->unwoken != 0; thread->unwoken &= thread->unwoken - 1)
        kedge_channel_wake(&thread->seam->channels[rte_bsf32(thread->unwoken)]);
    return work;
}

bool codec_thread_post(struct codec_thread *thread, unsigned worker, const struct message *message)
{
    if (rte_ring_sp_enqueue_bulk_elem(thread->links[worker].to_thread, message, sizeof(*message), 1,
                                      NULL) == 0)
        return false;
    atomic_thread_fence(memory_order_seq_cst);
    if (atomic_load_explicit(&thread->is_idle, memory_order_relaxed) &&
        atomic_exchange(&thread->is_idle, false))
        eventfd_write(thread->wake_fd, 1);
    return true;
}

/* The other half of codec_thread_post(). */
static void wait_for_mail(struct codec_thread *thread)
{
    struct pollfd wake = {.fd = thread->wake_fd, .events = POLLIN};
    bool has_mail = false;
    eventfd_t wakeups;

    atomic_store_explicit(&thread->is_idle, true, memory_order_relaxed);
    atomic_thread_fence(memory_order_seq_cst);
    for (unsigned i = 0; i < thread->seam->settings.worker_count; i++)
        has_mail |= !rte_ring_empty(thread->links[i].to_thread);
    if (!has_mail && poll(&wake, 1, KEDGE_PULSE_MS) > 0)
        eventfd_read(thread->wake_fd, &wakeups);
    atomic_store_explicit(&thread->is_idle, false, memory_order_relaxed);
}

static void *run(void *argument)
{
    struct codec_thread *thread = argument;

    while (!atomic_load(thread->stop)) {
        uint64_t now = clock_now();

        kedge_pulse_beat(thread->pulse);
        if (codec_thread_poll(thread, now) > 0)
            continue;

        const struct codec_job *next = TAILQ_FIRST(&thread->jobs);
        if (next)
            usleep(RTE_MIN(clock_microseconds((uint32_t)(next->due - now)), FRAME_MS * 1000));
        else
            wait_for_mail(thread);
    }
    return NULL;
}

int codec_thread_start(struct codec_thread *thread, const atomic_bool *stop)
{
    thread->stop = stop;

    int error = rte_ctrl_thread_create(&thread->id, "kedge-codec", NULL, run, thread);
    thread->is_running = error == 0;
    return error;
}

void codec_thread_close(struct codec_thread *thread)
{
    if (!thread->seam)
        return;
    if (thread->is_running) {
        eventfd_write(thread->wake_fd, 1);
        pthread_join(thread->id, NULL);
    }
    for (struct codec_job *job = TAILQ_FIRST(&thread->jobs), *next; job; job = next) {
        next = TAILQ_NEXT(job, link);
        end_job(thread, job);
    }
    for (unsigned i = 0; i < KEDGE_MAX_WORKERS; i++)
        free(thread->links[i].jobs);
    close(thread->wake_fd);
    *thread = (struct codec_thread){0};
}
