/* The watchdog, on a real process. The test says when a period has passed. */
#include <criterion/criterion.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>

#include "supervisor/watchdog.h"

#define LIMIT 5 /* periods */

static struct kedge_pulse pulses[2];
static struct watchdog watchdog = {.limit_ms = LIMIT * WATCHDOG_PERIOD_MS,
                                   .start_limit_ms = 4 * LIMIT * WATCHDOG_PERIOD_MS};
static pid_t child;

/* A child that spins, and whose first thread has the first pulse. */
static void set_up(void)
{
    alarm(60);
    child = fork();
    cr_assert_geq(child, 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        alarm(60);
        for (;;)
            getppid();
    }
    watchdog_add(&watchdog, &pulses[0], "thread %u", 0);
    watchdog_reset(&watchdog);
    pulses[0].thread = child;
}

static void tear_down(void)
{
    if (child > 0) {
        kill(child, SIGKILL);
        waitpid(child, NULL, 0);
    }
}

TestSuite(watchdog, .init = set_up, .fini = tear_down);

static void stop_child(void)
{
    kill(child, SIGSTOP);
    cr_assert_eq(waitpid(child, NULL, WUNTRACED), child);
}

static unsigned periods_to_alarm(void)
{
    unsigned periods = 1;

    while (!watchdog_check(&watchdog, child))
        periods++;
    return periods;
}

Test(watchdog, a_stopped_thread_hangs_at_the_limit_and_a_beat_starts_it_over)
{
    stop_child();
    for (unsigned i = 0; i < 10 * LIMIT; i++) {
        pulses[0].beats += i % LIMIT == LIMIT - 1;
        cr_assert_null(watchdog_check(&watchdog, child));
    }
    cr_expect_eq(periods_to_alarm(), LIMIT);
}

Test(watchdog, one_that_is_starting_has_longer)
{
    stop_child();
    watchdog_reset(&watchdog);
    cr_expect_eq(periods_to_alarm(), 4 * LIMIT);
}

Test(watchdog, one_thread_cannot_cover_for_another)
{
    const struct watchdog_thread *hung = NULL;

    stop_child();
    watchdog_add(&watchdog, &pulses[1], "thread %u", 1);
    for (; !hung; pulses[0].beats++)
        hung = watchdog_check(&watchdog, child);
    cr_expect_str_eq(hung->name, "thread 1");
}

/* Here periods pass far faster than the child runs, as they do for a thread that gets no CPU. */
Test(watchdog, a_runnable_thread_is_judged_by_the_cpu_time_that_it_had)
{
    struct timespec used;
    clockid_t clock;

    cr_expect_gt(periods_to_alarm(), LIMIT);
    cr_assert_eq(clock_getcpuclockid(child, &clock), 0);
    cr_assert_eq(clock_gettime(clock, &used), 0);
    cr_expect_geq(used.tv_sec * 1000 + used.tv_nsec / 1000000, watchdog.limit_ms * 9 / 10);
}
