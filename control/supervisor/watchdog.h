/*
 * Telling a thread that is stuck from one that is only slow.
 *
 * Time counts against a thread while it sleeps, is stopped or burns CPU without a beat. It does not
 * count while the thread waits for a CPU, or while the supervisor itself is held up.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "kedge/pulse.h"
#include "kedge/settings.h"

#define WATCHDOG_PERIOD_MS KEDGE_PULSE_MS

struct watchdog_thread {
    struct kedge_pulse *pulse;
    char name[32];
    unsigned beats;
    uint64_t stalled_ms;
    uint64_t cpu_ms; /* at the last look without a beat; else UINT64_MAX */
};

/* For one process. It starts zeroed, but for its limits. */
struct watchdog {
    uint32_t limit_ms;
    uint32_t start_limit_ms; /* until a thread's first beat */
    unsigned count;
    struct watchdog_thread threads[KEDGE_MAX_WORKERS + KEDGE_MAX_CODEC_THREADS];
};

__attribute__((format(printf, 3, 4))) void
watchdog_add(struct watchdog *watchdog, struct kedge_pulse *pulse, const char *name_format, ...);

/* Call it before the process is started. */
void watchdog_reset(struct watchdog *watchdog);

/* Call it once in a period. Returns a thread of `process` that hangs, or NULL. */
const struct watchdog_thread *watchdog_check(struct watchdog *watchdog, pid_t process);
