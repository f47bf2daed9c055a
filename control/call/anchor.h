/* The service: it takes each request that belongs to no dialog, and owns every call. */
#pragma once

#include "call/directory.h"
#include "media/media.h"
#include "sip/stack.h"

struct search;

struct anchor {
    const struct config *config;
    struct media *media;
    struct stack *stack;
    struct config_media unanchored; /* for the calls beyond max_calls */
    struct directory directory;
    LIST_HEAD(, call) calls;
    LIST_HEAD(, search) searches;
    uint32_t call_count;
    uint32_t last_call;   /* the number that the log knows a call by */
    uint32_t next_number; /* where in [transfer] call_numbers to look for a free one */
};

/* `config` and `media` must outlive it. Says why if it fails, and returns a negative errno. */
int anchor_open(struct anchor *anchor, struct loop *loop, const struct config *config,
                struct media *media);

/* Hangs up every call. Copes with an anchor that failed to open. */
void anchor_close(struct anchor *anchor);
