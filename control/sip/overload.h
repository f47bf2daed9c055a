/* Telling when the event loop has fallen behind its sockets. */
#pragma once

#include "config/config.h"

#define OVERLOAD_MEMORY 65536U

/* Starts as zeros. */
struct overload {
    long sleeps;       /* how often the process had slept, when it was last asked */
    uint64_t awake_us; /* since when it has not */
    unsigned socket_count;
    int sockets[CONFIG_MAX_LIST];
    bool has_shed;
    uint64_t
        shed[OVERLOAD_MEMORY]; /* transactions, by their hash; a newer one displaces an older */
};

/* Finds the UDP sockets that the stack has bound, which sofia-sip does not tell. */
void overload_find_sockets(struct overload *overload);

/* Ask it for each INVITE outside a dialog. */
bool overload_is_behind(struct overload *overload, bool came_by_stream);

/*
 * An INVITE may be repeated while its 503 is on the way. Were that one let in, it would ring at the
 * PSAP for a caller who has gone elsewhere.
 */
void overload_note_shed(struct overload *overload, uint64_t transaction);
bool overload_has_shed(const struct overload *overload, uint64_t transaction);
