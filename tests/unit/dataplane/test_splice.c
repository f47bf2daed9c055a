/*
 * The splice under random loss, reordering, wrap, restarts and swap points, through the worker.
 *
 * Each packet's payload names its sender and its place in that sender's stream. A model that knows
 * only those, and the rules of the swap, says what the PSAP must hear.
 */
#include <rte_random.h>

#include "party.h"

#define SEEDS 300U
#define ROUNDS 400U
#define MAX_DELAY 4U /* in rounds of 20 ms */

/* A packet in the network. */
struct flight {
    unsigned sender;
    unsigned stream; /* rises with each restart of either sender */
    int index;       /* within that stream */
    unsigned due;
    struct rtp rtp;
};

struct sender {
    struct party *party;
    unsigned stream;
    int index;
    int newest; /* the highest index that has arrived */
};

static struct world {
    unsigned seed;
    unsigned round;
    unsigned loss, disorder; /* per cent */
    struct call call;
    struct sender senders[KEDGE_ACCESS_LEGS];
    unsigned streams;
    struct flight flights[4 * MAX_DELAY];
    unsigned flight_count;

    /* The model. */
    unsigned heard;
    struct flight first; /* of the run that is heard; stream 0 before any */
    struct rtp first_out;
    struct rtp newest_out;
    unsigned newest_round;
} world;

static struct {
    unsigned splices, late, refused, seq_wraps, timestamp_wraps;
} seen;

#define check(condition)                                                                  \
    do {                                                                                  \
        if (!(condition))                                                                 \
            cr_assert_fail("seed %u, round %u: %s", world.seed, world.round, #condition); \
    } while (0)

TestSuite(splice, .init = rig_start, .fini = rig_stop);

static bool chance(unsigned per_cent)
{
    return rte_rand_max(100) < per_cent;
}

/* Half of all streams begin just short of a wrap. */
static void restart(struct sender *sender)
{
    struct rtp *next = &sender->party->next;

    next->ssrc = (uint32_t)rte_rand();
    next->seq = chance(50) ? -rte_rand_max(40) : rte_rand();
    next->timestamp = chance(50) ? -rte_rand_max(40 * FRAME_TICKS) : rte_rand();
    *sender = (struct sender){sender->party, ++world.streams, 0, -1};
}

static void begin_run(const struct flight *flight, const struct rtp *out)
{
    if (world.first.stream != 0) {
        unsigned frames = RTE_MAX(world.round - world.newest_round, 1U);

        check(out->seq == (uint16_t)(world.newest_out.seq + 1));
        check(out->timestamp == world.newest_out.timestamp + frames * FRAME_TICKS);
        seen.splices++;
    }
    check(out->marker);
    world.first = *flight;
    world.first_out = *out;
}

static void arrive(const struct flight *flight)
{
    struct sender *sender = &world.senders[flight->sender];
    struct packet packet = party_packet(sender->party, &flight->rtp);
    const struct rtp *out = &world.call.psap.heard;
    bool late = flight->index <= sender->newest;

    rig_put(&packet);
    rig_run();
    if (!late)
        sender->newest = flight->index;
    if (!late && flight->sender == world.call.command.preferred)
        world.heard = flight->sender;

    bool same_run = flight->stream == world.first.stream;
    bool wanted = flight->sender == world.heard &&
                  (!late || (same_run && flight->index >= world.first.index));
    check(party_take(&world.call.psap, &packet) == wanted);
    check(rig.sent_count == 0);
    seen.refused += !wanted;
    if (!wanted)
        return;

    check(out->word == flight->rtp.word);
    if (same_run) {
        int distance = flight->index - world.first.index;

        check(out->seq == (uint16_t)(world.first_out.seq + distance));
        check(out->timestamp == world.first_out.timestamp + distance * FRAME_TICKS);
        check(!out->marker);
    } else {
        begin_run(flight, out);
    }
    seen.late += late;
    if (late)
        return;
    seen.seq_wraps += same_run && out->seq < world.newest_out.seq;
    seen.timestamp_wraps += same_run && out->timestamp < world.newest_out.timestamp;
    world.newest_out = *out;
    world.newest_round = world.round;
}

static void talk(unsigned id)
{
    struct sender *sender = &world.senders[id];
    struct flight flight = {id, sender->stream, sender->index++, world.round, sender->party->next};

    party_next(sender->party);
    if (chance(world.disorder))
        flight.due += 1 + rte_rand_max(MAX_DELAY);
    if (!chance(world.loss))
        world.flights[world.flight_count++] = flight;
}

static void play_round(void)
{
    bool in_flight[KEDGE_ACCESS_LEGS] = {false};
    unsigned first = chance(50);
    unsigned kept = 0;

    rig_wait(20);
    if (chance(4)) {
        world.call.command.preferred ^= 1;
        call_commit(&world.call);
    }
    talk(first);
    talk(!first);
    for (unsigned i = 0; i < world.flight_count; i++) {
        if (world.flights[i].due <= world.round) {
            arrive(&world.flights[i]);
        } else {
            in_flight[world.flights[i].sender] = true;
            world.flights[kept++] = world.flights[i];
        }
    }
    world.flight_count = kept;
    if (chance(1) && !in_flight[first])
        restart(&world.senders[first]);
}

/* The SSRC decides where the outgoing numbers start. This finds one that puts them near a wrap. */
static uint32_t ssrc_near_wrap(bool of_timestamp)
{
    const struct rtp *in = &world.call.phone.next;
    struct splice splice;

    do
        splice_init(&splice, (uint32_t)rte_rand());
    while (of_timestamp ? in->timestamp + splice.timestamp_offset < -200 * FRAME_TICKS
                        : (uint16_t)(in->seq + splice.seq_offset) < 0xff00);
    return splice.ssrc;
}

static void play(unsigned seed)
{
    uint32_t generation = world.call.command.generation;

    rte_srand(seed);
    world = (struct world){.seed = seed, .loss = rte_rand_max(30), .disorder = rte_rand_max(40)};
    call_init(&world.call, 0);
    world.call.command.generation = generation;
    world.senders[KEDGE_LEG_ACCESS_0].party = &world.call.phone;
    world.senders[KEDGE_LEG_ACCESS_1].party = &world.call.msc;
    restart(&world.senders[0]);
    restart(&world.senders[1]);
    world.call.psap.leg.ssrc = ssrc_near_wrap(seed % 2);
    call_commit(&world.call);
    call_arm(&world.call);

    for (; world.round < ROUNDS; world.round++)
        play_round();
    world.call.phone.leg.port = world.call.msc.leg.port = world.call.psap.leg.port = 0;
    call_commit(&world.call);
}

/* KEDGE_SEED starts from another seed than 0. */
Test(splice, holds_under_random_loss_reordering_wrap_and_swap_points)
{
    const char *text = getenv("KEDGE_SEED");
    unsigned first = text ? strtoul(text, NULL, 10) : 0;

    for (unsigned seed = first; seed < first + SEEDS; seed++)
        play(seed);
    cr_expect(seen.splices > 1000 && seen.late > 1000 && seen.refused > 1000);
    cr_expect(seen.seq_wraps > 20 && seen.timestamp_wraps > 20, "%u and %u wraps", seen.seq_wraps,
              seen.timestamp_wraps);
}
