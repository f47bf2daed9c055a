#include "sip/overload.h"

#include <linux/sock_diag.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "util/timer.h"

/*
 * The loop sleeps only when every socket is empty, so a backlog that has not lasted is a burst. One
 * on a connection cannot be seen, since it waits at the sender: there, only the time tells.
 */
#define BURST_US 100000
#define STREAM_BURST_US 2000000

/* The kernel's memory for about a thousand messages, or a tenth of a second's work. */
#define BACKLOG_BYTES (2U << 20)

/* When the stack has just been opened, the process has no more than this. */
#define DESCRIPTORS 256

static bool is_udp(int fd)
{
    int protocol = 0;
    socklen_t size = sizeof(protocol);

    return getsockopt(fd, SOL_SOCKET, SO_PROTOCOL, &protocol, &size) == 0 &&
           protocol == IPPROTO_UDP;
}

void overload_find_sockets(struct overload *overload)
{
    for (int fd = STDERR_FILENO + 1; fd < DESCRIPTORS && overload->socket_count < CONFIG_MAX_LIST;
         fd++) {
        if (is_udp(fd))
            overload->sockets[overload->socket_count++] = fd;
    }
}

static bool has_backlog(int fd)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof(memory);

    getsockopt(fd, SOL_SOCKET, SO_MEMINFO, memory, &size);
    return memory[SK_MEMINFO_RMEM_ALLOC] > BACKLOG_BYTES ||
           memory[SK_MEMINFO_RMEM_ALLOC] > memory[SK_MEMINFO_RCVBUF] / 4 * 3;
}

static uint64_t time_awake_us(struct overload *overload)
{
    uint64_t now_us = timer_now_us();
    struct rusage usage = {0};

    getrusage(RUSAGE_THREAD, &usage);
    if (usage.ru_nvcsw != overload->sleeps || overload->awake_us == 0) {
        overload->sleeps = usage.ru_nvcsw;
        overload->awake_us = now_us;
    }
    return now_us - overload->awake_us;
}

bool overload_is_behind(struct overload *overload, bool came_by_stream)
{
    uint64_t awake_us = time_awake_us(overload);

    for (unsigned i = 0; awake_us > BURST_US && i < overload->socket_count; i++) {
        if (has_backlog(overload->sockets[i]))
            return true;
    }
    return came_by_stream && awake_us > STREAM_BURST_US;
}

void overload_note_shed(struct overload *overload, uint64_t transaction)
{
    overload->has_shed = true;
    overload->shed[transaction % OVERLOAD_MEMORY] = transaction;
}

bool overload_has_shed(const struct overload *overload, uint64_t transaction)
{
    return overload->has_shed && overload->shed[transaction % OVERLOAD_MEMORY] == transaction;
}
