/* The whole fast path: its devices and its workers. There is one in a process, after EAL is up. */
#pragma once

#include "codec/thread.h"
#include "eal.h"
#include "worker.h"

struct media {
    struct kedge_seam *seam;
    atomic_bool stop;
    struct device devices[KEDGE_MAX_DEVICES];
    struct worker *workers[KEDGE_MAX_WORKERS];
    struct codec_thread codec_threads[KEDGE_MAX_CODEC_THREADS];
};

/* What media_open() needs. */
struct eal_memory media_memory(const struct kedge_settings *settings);

/*
 * Opens the devices and makes the workers, into a zeroed `media`. Logs what fails, and returns
 * -ENODEV for a device or another negative errno. Call media_close() either way.
 */
int media_open(struct media *media, struct kedge_seam *seam);

/*
 * Starts the codec threads, takes over the seam's rings, says that media is up, and runs the
 * workers until media_stop(). Returns 0, or logs why it cannot and returns a negative errno.
 */
int media_run(struct media *media);

/* Safe in a signal handler, and at any time after the struct was zeroed. */
void media_stop(struct media *media);

/* Ends the threads and devices. The tables go with the process: freeing them would touch every
 * page. */
void media_close(struct media *media);
