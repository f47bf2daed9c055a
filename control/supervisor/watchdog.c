#include "supervisor/watchdog.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Fields of proc_pid_stat(5). */
#define FIELD_STATE 3
#define FIELD_USER_TIME 14

void watchdog_add(struct watchdog *watchdog, struct kedge_pulse *pulse, const char *name_format,
                  ...)
{
    struct watchdog_thread *thread = &watchdog->threads[watchdog->count++];
    va_list args;

    thread->pulse = pulse;
    va_start(args, name_format);
    vsnprintf(thread->name, sizeof(thread->name), name_format, args);
    va_end(args);
}

static void forgive(struct watchdog_thread *thread, unsigned beats)
{
    thread->beats = beats;
    thread->stalled_ms = 0;
    thread->cpu_ms = UINT64_MAX;
}

void watchdog_reset(struct watchdog *watchdog)
{
    for (unsigned i = 0; i < watchdog->count; i++) {
        struct watchdog_thread *thread = &watchdog->threads[i];

        atomic_store(&thread->pulse->thread, 0);
        forgive(thread, atomic_load(&thread->pulse->beats));
    }
}

/* If the thread runs or waits for a CPU, the CPU time that it has had. Otherwise UINT64_MAX. */
static uint64_t runnable_cpu_ms(pid_t process, pid_t thread)
{
    char text[512];

    snprintf(text, sizeof(text), "/proc/%d/task/%d/stat", process, thread);
    int fd = open(text, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return UINT64_MAX;
    ssize_t size = read(fd, text, sizeof(text) - 1);
    close(fd);
    text[size > 0 ? size : 0] = '\0';

    /* The name before the state may hold anything. */
    char *at = strrchr(text, ')');
    if (!at || strncmp(at, ") R", 3) != 0)
        return UINT64_MAX;
    for (unsigned field = FIELD_STATE; at && field <= FIELD_USER_TIME; field++)
        at = strchr(at + 1, ' ');
    if (!at)
        return UINT64_MAX;

    uint64_t ticks = strtoull(at, &at, 10);
    ticks += strtoull(at, NULL, 10);
    return ticks * 1000 / (uint64_t)sysconf(_SC_CLK_TCK);
}

static bool hangs(const struct watchdog *watchdog, struct watchdog_thread *thread, pid_t process)
{
    unsigned beats = atomic_load(&thread->pulse->beats);
    pid_t id = atomic_load(&thread->pulse->thread);

    if (beats != thread->beats) {
        forgive(thread, beats);
        return false;
    }

    uint64_t cpu_ms = runnable_cpu_ms(process, id ? id : process);
    if (cpu_ms == UINT64_MAX)
        thread->stalled_ms += WATCHDOG_PERIOD_MS;
    else if (cpu_ms > thread->cpu_ms)
        thread->stalled_ms += cpu_ms - thread->cpu_ms;
    thread->cpu_ms = cpu_ms;
    return thread->stalled_ms >= (id ? watchdog->limit_ms : watchdog->start_limit_ms);
}

const struct watchdog_thread *watchdog_check(struct watchdog *watchdog, pid_t process)
{
    for (unsigned i = 0; i < watchdog->count; i++) {
        if (hangs(watchdog, &watchdog->threads[i], process))
            return &watchdog->threads[i];
    }
    return NULL;
}
