/* The log's limits: on its rate, and with a reader that does not read. */
#include <criterion/criterion.h>

#include "kedge/log.h"

#define FILLER "a line of about the usual length, which tells of nothing in particular"

static struct kedge_log state = {.process = "unit"};
static int reader;
static char text[1 << 20];

static void set_up(void)
{
    alarm(60); /* a write that blocks fails the test */
}

TestSuite(log_limits, .init = set_up);

__attribute__((format(printf, 2, 3))) static void say(enum kedge_log_level level,
                                                      const char *format, ...)
{
    va_list args;

    va_start(args, format);
    kedge_log_write(&state, level, false, format, args);
    va_end(args);
}

static void connect_ends(const int ends[2])
{
    reader = ends[0];
    fcntl(reader, F_SETFL, O_NONBLOCK);
    cr_assert_geq(dup2(ends[1], STDERR_FILENO), 0);
}

/* Returns the number of lines. */
static unsigned drain(void)
{
    size_t size = 0;
    unsigned lines = 0;

    for (ssize_t got; (got = read(reader, text + size, sizeof(text) - 1 - size)) > 0;)
        size += (size_t)got;
    text[size] = '\0';
    while (size > 0)
        lines += text[--size] == '\n';
    return lines;
}

static void overfill(void)
{
    char notice[128];

    for (unsigned i = 0; i < KEDGE_LOG_BURST; i++)
        say(KEDGE_LOG_INFO, FILLER);
    say(KEDGE_LOG_ERROR, "there is room for this");

    unsigned lost = KEDGE_LOG_BURST + 1 - drain();
    cr_expect_not_null(strstr(text, "unit error: there is room for this\n"));
    cr_assert_gt(lost, 0);
    kedge_log_flush(&state, 1);
    cr_expect_eq(drain(), 1);
    snprintf(notice, sizeof(notice), "dropped %u log lines: error=0 warning=0 info=%u debug=0\n",
             lost, lost);
    cr_expect_not_null(strstr(text, notice), "%s", text);

    for (unsigned i = 0; i < KEDGE_LOG_BURST; i++)
        say(KEDGE_LOG_ERROR, FILLER);
    cr_expect_gt(state.dropped[KEDGE_LOG_ERROR], 0, "errors do not wait either");
}

Test(log_limits, an_unread_pipe_blocks_nothing)
{
    int ends[2];

    cr_assert_eq(pipe(ends), 0);
    connect_ends(ends);
    overfill();
}

Test(log_limits, an_unread_socket_blocks_nothing)
{
    int ends[2];

    cr_assert_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    setsockopt(ends[1], SOL_SOCKET, SO_SNDBUF, &(int){65536}, sizeof(int));
    connect_ends(ends);
    overfill();
}

Test(log_limits, only_our_own_end_of_a_pipe_becomes_non_blocking)
{
    int ends[2];

    cr_assert_eq(pipe(ends), 0);
    connect_ends(ends);
    kedge_log_sink_reopen();
    cr_expect(fcntl(STDERR_FILENO, F_GETFL) & O_NONBLOCK);
    cr_expect_not(fcntl(ends[1], F_GETFL) & O_NONBLOCK);
    overfill();
}

static unsigned admitted(enum kedge_log_level level, uint64_t now_us)
{
    unsigned count = 0;

    while (kedge_log_admit(&state, level, now_us))
        count++;
    return count;
}

Test(log_limits, each_level_has_its_own_burst_and_rate)
{
    cr_expect_eq(admitted(KEDGE_LOG_INFO, 5000000), KEDGE_LOG_BURST);
    cr_expect_eq(admitted(KEDGE_LOG_ERROR, 5000000), KEDGE_LOG_BURST);
    cr_expect_eq(admitted(KEDGE_LOG_INFO, 6000000), KEDGE_LOG_LINES_PER_SECOND);
    cr_expect_eq(admitted(KEDGE_LOG_INFO, 900000000), KEDGE_LOG_BURST);
}

Test(log_limits, lines_over_the_rate_are_reported_once_in_a_second)
{
    int ends[2];

    cr_assert_eq(pipe(ends), 0);
    connect_ends(ends);
    state.paid_until_us[KEDGE_LOG_WARNING] = UINT64_MAX / 2;
    for (unsigned tenth = 0; tenth < 25; tenth++) {
        say(KEDGE_LOG_WARNING, "too many");
        kedge_log_flush(&state, 100000ULL * tenth);
    }
    cr_expect_eq(drain(), 3);
    cr_expect_not_null(strstr(text, "dropped 10 log lines: error=0 warning=10 "), "%s", text);
}
