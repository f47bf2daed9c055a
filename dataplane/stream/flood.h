/*
 * Keeping one leg's flood from the other streams.
 *
 * The general path meters each packet. The steady path meters none: its count is charged when the
 * stream is synced, and a flood is found by sampling. Whatever could starve others is a large share
 * of all packets, so it is soon picked, and is then kept on the general path.
 */
#pragma once

#include "worker.h"

/* A codec thread's ring is shared, and small. Speech and events together stay well below this. */
#define FLOOD_CODEC_LIMIT ((struct meter_limit){.rate = 250, .burst = 100})

/* The burst has room for a key frame of video. */
static inline struct meter_limit flood_limit(const struct worker *worker)
{
    uint32_t rate = worker->settings->max_packet_rate;

    return (struct meter_limit){rate, rate / 2};
}

/* Call it in each tick. Every few, it looks at the flow of a recent packet. */
void flood_sample(struct worker *worker);
