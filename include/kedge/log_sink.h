/* Writing to standard error without ever waiting for its reader. */
#pragma once

#include <fcntl.h>
#include <poll.h>
#include <stdbool.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

/*
 * Gives this process and its children a non-blocking standard error of their own, if it is a pipe
 * or a terminal. Setting the flag on the inherited one would set it for its other users too.
 */
static inline void kedge_log_sink_reopen(void)
{
    struct stat status;

    if (fstat(STDERR_FILENO, &status) < 0 || !(S_ISFIFO(status.st_mode) || isatty(STDERR_FILENO)))
        return;

    int fd = open("/proc/self/fd/2", O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0)
        return;
    dup2(fd, STDERR_FILENO);
    close(fd);
}

static inline bool kedge_log_sink_is_writable(void)
{
    struct pollfd sink = {.fd = STDERR_FILENO, .events = POLLOUT};

    return poll(&sink, 1, 0) > 0 && sink.revents == POLLOUT;
}

static inline bool kedge_log_pipe_is_nearly_full(void)
{
    int capacity = fcntl(STDERR_FILENO, F_GETPIPE_SZ);
    int unread = 0;

    return ioctl(STDERR_FILENO, FIONREAD, &unread) == 0 && capacity > 0 &&
           unread > capacity - capacity / 4;
}

/* Returns whether the line was taken. The last room in a pipe or socket is kept for urgent ones. */
static inline bool kedge_log_sink_put(const char *line, size_t size, bool is_urgent)
{
    struct stat status;

    if (fstat(STDERR_FILENO, &status) < 0)
        return false;
    /* A socket stops polling as writable well before it is full. */
    if (S_ISSOCK(status.st_mode))
        return (is_urgent || kedge_log_sink_is_writable()) &&
               send(STDERR_FILENO, line, size, MSG_DONTWAIT | MSG_NOSIGNAL) == (ssize_t)size;
    if (S_ISFIFO(status.st_mode) && !is_urgent && kedge_log_pipe_is_nearly_full())
        return false;
    return kedge_log_sink_is_writable() && write(STDERR_FILENO, line, size) == (ssize_t)size;
}
