/* The timers, the log and the random numbers. */
#include <criterion/criterion.h>
#include <criterion/redirect.h>

#include "util/log.h"
#include "util/random.h"
#include "util/timer.h"

#define PROBES 500

struct probe {
    struct timer timer;
    uint64_t due_us;
    unsigned started; /* its place among all starts; 0 while it should not fire */
};

static uint64_t now_us = 1000000;
static struct probe probes[PROBES];
static struct probe last_fired;
static unsigned fired;

static uint64_t read_clock(void)
{
    return now_us;
}

static void use_test_clock(void)
{
    timer_set_clock(read_clock);
}

TestSuite(timer, .init = use_test_clock);

static void check_order(struct timer *timer)
{
    struct probe *probe = (struct probe *)timer;

    cr_assert(probe->started > 0 && probe->due_us <= now_us && !timer_is_running(timer));
    cr_assert(probe->due_us > last_fired.due_us ||
              (probe->due_us == last_fired.due_us && probe->started > last_fired.started));
    last_fired = *probe;
    probe->started = 0;
    fired++;
}

static uint64_t expected_wait(void)
{
    uint64_t wait_us = TIMER_NEVER;

    for (unsigned i = 0; i < PROBES; i++) {
        cr_assert_eq(timer_is_running(&probes[i].timer), probes[i].started > 0);
        if (probes[i].started == 0)
            continue;
        cr_assert_gt(probes[i].due_us, now_us);
        if (probes[i].due_us - now_us < wait_us)
            wait_us = probes[i].due_us - now_us;
    }
    return wait_us;
}

Test(timer, fires_in_order_under_random_starts_and_stops)
{
    unsigned seed = 1;

    for (unsigned step = 1; step <= 20000; step++) {
        struct probe *probe = &probes[rand_r(&seed) % PROBES];
        unsigned delay_ms = rand_r(&seed) % 50;

        if (step % 100 == 0) {
            now_us += 1000 * (rand_r(&seed) % 10);
            uint64_t wait_us = timer_run();
            cr_assert_eq(wait_us, expected_wait());
        } else if (step % 4 == 0) {
            timer_stop(&probe->timer);
            probe->started = 0;
        } else {
            timer_start(&probe->timer, delay_ms, check_order);
            probe->due_us = now_us + delay_ms * 1000;
            probe->started = step;
        }
    }
    cr_expect_gt(fired, 1000);
}

static void start_next(struct timer *timer)
{
    now_us += 5000;
    if (++fired < 3)
        timer_start(timer, 0, start_next);
}

Test(timer, a_run_includes_what_it_starts_without_delay)
{
    timer_start(&probes[0].timer, 0, start_next);
    cr_expect_eq(timer_run(), TIMER_NEVER);
    cr_expect_eq(fired, 3);
}

static void overrun(struct timer *timer)
{
    fired++;
    timer_start(timer, 1, overrun);
    now_us += 5000;
}

Test(timer, a_slow_periodic_timer_lets_the_run_end)
{
    timer_start(&probes[0].timer, 0, overrun);
    cr_expect_eq(timer_run(), 0);
    cr_expect_eq(fired, 1);
}

Test(log, writes_one_clean_line_at_or_above_its_level, .init = cr_redirect_stderr)
{
    FILE *written = cr_get_redirected_stderr();
    char line[256];

    log_init("unit", KEDGE_LOG_WARNING);
    log_info("hidden");
    log_warning("a%sb", "\r\n");
    log_report("asked for");
    cr_assert_not_null(fgets(line, sizeof(line), written));
    cr_expect_not_null(strstr(line, "Z unit warning: a??b\n"), "%s", line);
    cr_assert_not_null(fgets(line, sizeof(line), written));
    cr_expect_not_null(strstr(line, "Z unit info: asked for\n"), "%s", line);
}

Test(random, covers_its_range_and_no_more)
{
    unsigned seen[4] = {0};

    for (unsigned i = 0; i < 4000; i++) {
        uint32_t value = random_below(4);

        cr_assert_lt(value, 4);
        seen[value]++;
    }
    for (unsigned i = 0; i < 4; i++)
        cr_expect_gt(seen[i], 700); /* eleven standard deviations below the mean */
}
