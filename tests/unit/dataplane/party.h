/* The peers of a call on the rig: what they send, and the check of what they hear. */
#pragma once

#include "rig.h"

#define TYPE_SPEECH 8
#define TYPE_EVENT 101
#define FRAME_TICKS 160U /* 20 ms at 8 kHz */

struct rtp {
    uint32_t ssrc;
    uint32_t timestamp;
    uint16_t seq;
    uint8_t type;
    bool marker;
    uint32_t word; /* the payload begins with it */
};

struct party {
    struct kedge_leg leg;
    struct rtp next;
    struct rtp heard; /* the last */
};

struct call {
    unsigned worker;
    struct kedge_command command;
    struct party phone;
    struct party msc;
    struct party psap;
};

/* Describes call `number` between the phone and the PSAP, all on RIG_MAIN. */
void call_init(struct call *call, unsigned number);

/* Sends the next generation, with the parties' legs as they now are. It must be accepted. */
struct kedge_event call_commit(struct call *call);

/* call_init() and call_commit(), and then a packet each way, so that both flows are steady. */
void call_start(struct call *call, unsigned number);

/* Adds the MSC's leg, and prefers it. */
void call_arm(struct call *call);

/* Puts the party at `ip`, facing our `address`. */
void party_move(struct party *party, const char *ip, enum rig_address address);

struct packet party_packet(const struct party *party, const struct rtp *rtp);

/* The party's next 20 ms of speech. */
struct packet party_next(struct party *party);

/* Queues that. */
void party_put(struct party *party);

/* Takes the party's oldest packet, which must come from its leg, under its SSRC and marked EF. */
bool party_take(struct party *party, struct packet *packet);

/* 20 ms pass, and `from` sends. Returns whether `to` heard it. */
bool party_reaches(struct party *from, struct party *to);

/* The same, and it came as the plain successor of what `to` heard before. */
bool party_continues(struct party *from, struct party *to);
