/*
 * A worker's end of transcoding. A listener's channel is one more source for its splice, so a
 * change between relaying and transcoding is like any other change of source.
 */
#pragma once

#include "stream/passage.h"

/* Whether the packet, which has a type toward `to`, must get there through a codec thread. */
bool transcode_is_needed(const struct worker *worker, const struct passage *passage, unsigned to);

/* Copies the payload to the listener's channel, and begins one if none fits. */
enum kedge_counter transcode_send(struct worker *worker, const struct passage *passage,
                                  unsigned to);

/* The channel learns of it from the answer to its next packet. */
static inline void transcode_stop(struct leg *listener)
{
    listener->treatment.channel.run = SPLICE_NO_SOURCE;
}

static inline bool transcode_is_running(const struct leg *listener)
{
    return listener->treatment.channel.run != SPLICE_NO_SOURCE;
}

/* Sends on a burst of what each codec thread has made. Returns how many packets there were. */
unsigned transcode_receive(struct worker *worker);

bool transcode_is_waiting(const struct worker *worker);
