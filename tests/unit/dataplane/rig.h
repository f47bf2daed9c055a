/* The real workers on two ring ports. The test plays the network and the control side. */
#pragma once

#include <criterion/criterion.h>

#include "media.h"
#include "wire.h"

#define RIG_STREAMS 200U
#define RIG_VLAN 100
#define RIG_RING_SLOTS 1024U

/* Our addresses, by their index. */
enum rig_address {
    RIG_MAIN,   /* 198.18.1.2/24, with the gateway 198.18.1.1 */
    RIG_SECOND, /* 198.18.1.3/24, beside it */
    RIG_IPV6,   /* 2001:db8:1::2/64, beside it */
    RIG_TAGGED, /* 198.18.2.2/24, on a VLAN of the same device, with no gateway */
    RIG_CORE,   /* 198.18.3.2/24, on the second device, which has one queue */
    RIG_ADDRESSES,
};

struct rig {
    struct media media;
    struct kedge_seam *seam;
    struct rte_ring *to_port[2][2]; /* by device and queue */
    struct rte_ring *from_port[2][2];
    uint64_t now;        /* the workers' clock */
    unsigned queue;      /* of the first device, on which frames arrive */
    uint64_t rx_flags;   /* what the device says of each frame */
    bool hosts_silent;   /* questions for a neighbour are kept like other frames, not answered */
    bool codecs_stalled; /* the codec thread gets no turn */
    unsigned sent_count;
    struct packet sent[2048]; /* by the workers, and not yet taken */
};

extern struct rig rig;

/* The first device has a queue for each worker. Once in a process. */
void rig_start_workers(unsigned count);
void rig_start(void);

/* Fails the test if an mbuf has leaked. */
void rig_stop(void);

/* A datagram from a peer to one of our addresses, still without its payload. */
struct packet rig_datagram(const struct kedge_endpoint *from, unsigned address, uint16_t port);

/* These queue a frame; rig_run() lets the workers see it. */
void rig_put_bytes(unsigned device, const struct bytes *frame);
void rig_put(const struct packet *packet);

/* Polls the workers and the codec thread until none has work, and moves what they sent to
 * `rig.sent`. */
void rig_run(void);

/* Lets time pass, and runs the workers as it does. */
void rig_wait(unsigned ms);

/* Takes the oldest datagram for `to`, or the oldest frame of any kind if that is NULL. */
bool rig_take(const struct kedge_endpoint *to, struct packet *packet);

/* Queues a command, and does not run the worker. */
void rig_post(unsigned worker, const struct kedge_command *command);

/* Takes the oldest event of `type`. */
bool rig_event(enum kedge_event_type type, struct kedge_event *event);

/* Has a worker apply a command, and returns its answer. */
struct kedge_event rig_command(unsigned worker, const struct kedge_command *command);

/* Over all threads. */
uint64_t rig_counter(enum kedge_counter counter);
uint64_t rig_drops(void);

/* Runs the workers, which must drop one frame, under `reason`, and send none. */
#define rig_expect_drop(reason) cr_expect(rig_run_drops(reason), "no lone drop as " #reason)
bool rig_run_drops(enum kedge_counter reason);
