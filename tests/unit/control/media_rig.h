/* The media client on a real seam, with a worker that the test drives by hand. */
#pragma once

#include "media/media.h"

#define RIG_REST_MS 5000

/* What a stream's listener has been told. */
struct rig_owner {
    struct media_stream *stream;
    unsigned settled;
    unsigned silent;
    unsigned switched;
    uint32_t gap_us;
    struct rig_owner *closes; /* closed from within `settled` */
};

extern struct rig {
    struct config config; /* one worker, 64 streams, 40 pairs, and no address */
    struct kedge_seam *seam;
    struct media *media;
    uint64_t now_us;
    int refuse_with;                                  /* the worker's answer to each command */
    uint32_t idle_ms;                                 /* in that answer too */
    struct kedge_command *streams[KEDGE_MAX_WORKERS]; /* what the workers have applied */
} rig;

/* Adds a media address to the config. */
void rig_add_address(unsigned network, const char *ip, unsigned prefix);
struct kedge_ip rig_ip(const char *text);

/* With no address in the config, it adds 198.18.1.2/24. */
void rig_start(void);
void rig_stop(void);
void rig_restart_control(void);

/* The workers forget their streams. What is on the rings stays. */
void rig_kill_media(void);

/* Answers what is on the command rings, and fails if two legs share a port. Returns the count. */
unsigned rig_work(void);

/* Flushes, works and polls until there is no more to do. Returns the commands that it took. */
unsigned rig_settle(void);

void rig_emit(unsigned worker, struct kedge_event event);

/* Opens a stream with an access and a remote leg, and commits it. Returns 0 or the client's error.
 */
int rig_call(struct rig_owner *owner);

/* The legs that the workers hold. */
unsigned rig_count_legs(void);
