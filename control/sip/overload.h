/* Telling when the event loop has fallen behind its sockets. */
#pragma once

#include "config/config.h"

/* Starts as zeros. */
struct overload {
    long sleeps;       /* how often the process had slept, when it was last asked */
    uint64_t awake_us; /* since when it has not */
    unsigned socket_count;
    int sockets[CONFIG_MAX_LIST];
};

/* Finds the UDP sockets that the stack has bound, which sofia-sip does not tell. */
void overload_find_sockets(struct overload *overload);

/* Ask it for each INVITE outside a dialog. */
bool overload_is_behind(struct overload *overload, bool came_by_stream);
