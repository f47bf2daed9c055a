/* The log line that all three processes write to standard error. */
#pragma once

#include <stdarg.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum kedge_log_level {
    KEDGE_LOG_ERROR,
    KEDGE_LOG_WARNING,
    KEDGE_LOG_INFO,
    KEDGE_LOG_DEBUG,
    KEDGE_LOG_LEVELS,
};

static inline const char *kedge_log_level_name(enum kedge_log_level level)
{
    static const char *const names[KEDGE_LOG_LEVELS] = {"error", "warning", "info", "debug"};

    return names[level];
}

/*
 * Writes "TIME PROCESS LEVEL: TEXT" in one system call, so that the lines of several processes
 * never mix. Control characters become '?', so that text from the network cannot forge a line.
 */
__attribute__((format(printf, 3, 0))) static inline void
kedge_log_write(const char *process, enum kedge_log_level level, const char *format, va_list args)
{
    char line[1024];
    struct timespec now;
    struct tm utc;

    clock_gettime(CLOCK_REALTIME, &now);
    size_t end = strftime(line, sizeof(line), "%FT%T", gmtime_r(&now.tv_sec, &utc));
    end += (size_t)snprintf(line + end, sizeof(line) - end, ".%06ldZ %s %s: ", now.tv_nsec / 1000,
                            process, kedge_log_level_name(level));
    (void)vsnprintf(line + end, sizeof(line) - end, format, args);

    for (; line[end] != '\0'; end++) {
        if (line[end] == '\n' && line[end + 1] == '\0')
            break;
        if ((unsigned char)line[end] < ' ' || line[end] == 0x7f)
            line[end] = '?';
    }
    line[end++] = '\n';
    if (write(STDERR_FILENO, line, end) < 0)
        return; /* there is nowhere left to say so */
}
