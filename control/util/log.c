#include "util/log.h"

static struct kedge_log state = {.process = "kedge"};
static enum kedge_log_level log_level = KEDGE_LOG_INFO;

void log_init(const char *process, enum kedge_log_level level)
{
    state.process = process;
    log_level = level;
}

bool log_enabled(enum kedge_log_level level)
{
    return level <= log_level;
}

void log_line(enum kedge_log_level level, const char *format, ...)
{
    va_list args;

    if (!log_enabled(level))
        return;
    va_start(args, format);
    kedge_log_write(&state, level, false, format, args);
    va_end(args);
}

void log_flush(void)
{
    kedge_log_flush(&state, kedge_log_now_us());
}

void log_report(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    kedge_log_write(&state, KEDGE_LOG_INFO, true, format, args);
    va_end(args);
}
