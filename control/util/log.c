#include "util/log.h"

static const char *log_process = "kedge";
static enum kedge_log_level log_level = KEDGE_LOG_INFO;

void log_init(const char *process, enum kedge_log_level level)
{
    log_process = process;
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
    kedge_log_write(log_process, level, format, args);
    va_end(args);
}

void log_report(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    kedge_log_write(log_process, KEDGE_LOG_INFO, format, args);
    va_end(args);
}
