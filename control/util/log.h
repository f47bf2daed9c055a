/* This process's log. */
#pragma once

#include <stdbool.h>

#include "kedge/log.h"

/* `process` must outlive the log. Until this is called, lines up to KEDGE_LOG_INFO are written. */
void log_init(const char *process, enum kedge_log_level level);

bool log_enabled(enum kedge_log_level level);

__attribute__((format(printf, 2, 3))) void log_line(enum kedge_log_level level, const char *format,
                                                    ...);

/* Says how many lines were dropped, if that is due. Call it several times in a second. */
void log_flush(void);

#define log_error(...) log_line(KEDGE_LOG_ERROR, __VA_ARGS__)
#define log_warning(...) log_line(KEDGE_LOG_WARNING, __VA_ARGS__)
#define log_info(...) log_line(KEDGE_LOG_INFO, __VA_ARGS__)
#define log_debug(...) log_line(KEDGE_LOG_DEBUG, __VA_ARGS__)

/* Writes a line that an operator asked for, whatever the level and the rate. */
__attribute__((format(printf, 1, 2))) void log_report(const char *format, ...);
