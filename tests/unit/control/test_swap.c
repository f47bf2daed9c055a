/*
 * The swap's state table, under random orders of news and timers. Its effects act on a real
 * session, so the ports and the heard leg are those that a worker is given.
 */
#include <stdlib.h>

#include "call/swap.h"
#include "session_rig.h"

#define SEEDS 1500
#define STEPS 40
#define RELEASE_MS 8000
#define BEARER_LOST_MS 6000
#define LONGEST_PENDING_MS 40000

#define ENDINGS (SWAP_HUNG_UP | SWAP_WITHDRAWN | SWAP_LOST)

/* What an observer of the call knows, with no look into the table. */
static struct {
    struct swap swap;
    bool stands[KEDGE_LEG_COUNT];
    bool is_answered[KEDGE_ACCESS_LEGS];
    bool may_end;         /* what is being reported gives cause to end the call */
    uint64_t orphaned_us; /* since when the caller's place has been unknown; 0 if it is known */
    unsigned seed;
    unsigned first_seed;
} world;

static unsigned moves[SWAP_STATES][SWAP_STATES];

#define require(condition)                                               \
    do {                                                                 \
        if (!(condition))                                                \
            cr_assert_fail("seed %u, %s: " #condition, world.first_seed, \
                           swap_state_name(world.swap.state));           \
    } while (0)

static unsigned roll(unsigned limit)
{
    return (unsigned)rand_r(&world.seed) % limit;
}

static void release(struct swap *swap, enum kedge_leg_id leg)
{
    (void)swap;
    require(leg != PSAP && world.stands[leg]);
    world.stands[leg] = world.is_answered[leg] = false;
    session_drop_side(&session, leg);
}

static void end(struct swap *swap, const void *cause)
{
    bool has_waited =
        world.orphaned_us != 0 && rig.now_us - world.orphaned_us >= BEARER_LOST_MS * 1000ULL;

    (void)swap;
    require(world.stands[PSAP]);
    require(cause ? world.may_end : has_waited);
    memset(world.stands, 0, sizeof(world.stands));
    session_clear(&session);
}

static void changed(struct swap *swap, enum swap_state from)
{
    moves[from][swap->state]++;
    session_prefer(&session, swap_current(swap));
}

static void begin(unsigned seed)
{
    static const struct swap_effects effects = {release, end, changed};
    const struct session old = session;

    memset(&world, 0, sizeof(world));
    world.seed = world.first_seed = seed;
    world.stands[PHONE] = world.stands[PSAP] = world.is_answered[PHONE] = true;
    memset(&session, 0, sizeof(session));
    session_init(&session, old.media, old.config, seed, old.listener, old.owner);
    swap_init(&world.swap, &rig.config, &effects);
    place_call(PHONE_SDP, PSAP_SDP);
}

static void start(void)
{
    rig.config.sip.t1_ms = 500;
    rig.config.transfer.source_release_ms = RELEASE_MS;
    rig.config.transfer.bearer_lost_ms = BEARER_LOST_MS;
    call_start();
    rig.config.media.port_rest_ms = 0;
}

TestSuite(swap, .init = start, .fini = call_stop);

static void pass(unsigned ms)
{
    uint64_t until_us = rig.now_us + ms * 1000ULL;

    for (uint64_t wait_us = timer_run(); wait_us <= until_us - rig.now_us; wait_us = timer_run())
        rig.now_us += wait_us;
    rig.now_us = until_us;
}

static bool invite(void)
{
    if (!swap_admit(&world.swap))
        return false;

    enum kedge_leg_id target = swap_target(&world.swap);
    require(!world.stands[target]);
    world.stands[target] = true;
    take_offer(target, MSC_SDP);
    return true;
}

/* A hang-up is real if it comes from where the caller is, or from the only leg that is left. */
static bool gives_cause(enum kedge_leg_id leg, enum swap_news news)
{
    if (leg == PSAP)
        return news & ENDINGS;

    bool is_alone = !world.stands[leg == PHONE ? MSC : PHONE];
    return news == SWAP_HUNG_UP ? is_alone || leg == swap_current(&world.swap)
                                : news == SWAP_WITHDRAWN && is_alone;
}

static void tell(enum kedge_leg_id leg, enum swap_news news)
{
    bool was_current = leg == swap_current(&world.swap);

    if (news == SWAP_ANSWERED && leg != PSAP && !world.is_answered[leg]) {
        require(session_make_answer(&session, leg, PSAP, SESSION_LOCAL) == 0);
        world.is_answered[leg] = true;
    }
    world.may_end = gives_cause(leg, news);
    swap_report(&world.swap, leg, news, &world);

    require(!(news & ENDINGS) || !world.stands[leg]);
    if (leg == PSAP && (news & ENDINGS))
        require(world.swap.state == SWAP_ENDED);
    if ((news & ENDINGS) && was_current && world.orphaned_us == 0)
        world.orphaned_us = rig.now_us;
    if (news == SWAP_RETURNED && leg == world.swap.source)
        require(world.swap.state == SWAP_STABLE && swap_current(&world.swap) == leg);
}

static void check(void)
{
    const struct swap *swap = &world.swap;
    enum kedge_leg_id current = swap_current(swap);
    unsigned answered = world.is_answered[PHONE] + world.is_answered[MSC];

    rig_settle();
    if (swap->state == SWAP_ENDED) {
        require(!timer_is_running(&swap->timer) && rig_count_legs() == 0);
        require(media_usage(rig.media).ports == 0 && media_usage(rig.media).streams == 0);
        return;
    }
    require(world.stands[PSAP] && applied_leg(0, PSAP)->port != 0);
    require(media_usage(rig.media).ports == 1 + answered && rig_count_legs() == 1 + answered);
    require(timer_is_running(&swap->timer) == (swap->state != SWAP_STABLE));

    /* A worker hears the preferred leg alone. It must be one that can speak, if any can. */
    require(applied(0)->preferred == current);
    require(answered == 0 || (world.is_answered[current] && applied_leg(0, current)->port != 0));
    if (swap->state == SWAP_STABLE) {
        require(world.stands[current] && world.stands[PHONE] != world.stands[MSC]);
        world.orphaned_us = 0;
    }
}

static void take_random_step(void)
{
    /* Weighted so that calls live long enough to be moved several times. */
    static const enum swap_news news[] = {
        SWAP_ANSWERED,  SWAP_ANSWERED,  SWAP_ANSWERED, SWAP_ANSWERED, SWAP_CONFIRMED,
        SWAP_CONFIRMED, SWAP_CONFIRMED, SWAP_HEARD,    SWAP_HEARD,    SWAP_UNCONFIRMED,
        SWAP_RETURNED,  SWAP_WITHDRAWN, SWAP_LOST,     SWAP_HUNG_UP,
    };
    unsigned kind = roll(100);
    enum kedge_leg_id leg = kind < 2 ? PSAP : roll(KEDGE_ACCESS_LEGS);

    if (kind >= 90)
        pass(roll(2) ? roll(RELEASE_MS) : roll(LONGEST_PENDING_MS));
    else if (kind >= 70)
        invite();
    else if (world.stands[leg])
        tell(leg, news[roll(sizeof(news) / sizeof(news[0]))]);
}

Test(swap, any_order_of_events_keeps_the_call_and_leaks_nothing)
{
    static const enum swap_state reached[][2] = {
        {SWAP_STABLE, SWAP_DETACHED},      {SWAP_PREPARING, SWAP_STABLE},
        {SWAP_PREPARING, SWAP_DETACHED},   {SWAP_CONFIRMING, SWAP_STABLE},
        {SWAP_CONFIRMING, SWAP_RETURNING}, {SWAP_CONFIRMING, SWAP_DETACHED},
        {SWAP_OVERLAP, SWAP_PREPARING},    {SWAP_OVERLAP, SWAP_STABLE},
        {SWAP_OVERLAP, SWAP_RETURNING},    {SWAP_RETURNING, SWAP_STABLE},
        {SWAP_RETURNING, SWAP_PREPARING},  {SWAP_RETURNING, SWAP_DETACHED},
        {SWAP_DETACHED, SWAP_PREPARING},
    };

    for (unsigned seed = 1; seed <= SEEDS; seed++) {
        begin(seed);
        for (unsigned step = 0; step < STEPS && world.stands[PSAP]; step++) {
            take_random_step();
            check();
        }
        /* Left alone, every wait runs out. */
        pass(LONGEST_PENDING_MS + RELEASE_MS + BEARER_LOST_MS);
        check();
        require(world.swap.state == SWAP_STABLE || world.swap.state == SWAP_ENDED);
        if (world.stands[PSAP])
            tell(swap_current(&world.swap), SWAP_HUNG_UP);
        require(world.swap.state == SWAP_ENDED);
        check();
    }
    for (size_t i = 0; i < sizeof(reached) / sizeof(reached[0]); i++)
        cr_expect_gt(moves[reached[i][0]][reached[i][1]], 0, "never went from %s to %s",
                     swap_state_name(reached[i][0]), swap_state_name(reached[i][1]));
    for (unsigned state = 0; state < SWAP_ENDED; state++)
        cr_expect_gt(moves[state][SWAP_ENDED], 0, "never ended from %s", swap_state_name(state));
}

static void move_to_the_msc(void)
{
    cr_assert(invite());
    tell(MSC, SWAP_ANSWERED);
    tell(MSC, SWAP_CONFIRMED);
}

Test(swap, the_old_leg_stands_for_exactly_the_release_time)
{
    begin(0);
    move_to_the_msc();
    pass(RELEASE_MS - 1);
    cr_expect(world.stands[PHONE]);
    pass(1);
    cr_expect(!world.stands[PHONE] && world.stands[MSC] && world.stands[PSAP]);
}

Test(swap, a_call_with_no_bearer_waits_for_exactly_its_time)
{
    begin(0);
    tell(PHONE, SWAP_LOST);
    pass(BEARER_LOST_MS - 1);
    cr_expect(world.stands[PSAP]);
    pass(1);
    cr_expect_not(world.stands[PSAP]);
}

Test(swap, a_cancellation_that_overtook_its_transfer_keeps_the_call)
{
    begin(0);
    tell(PHONE, SWAP_RETURNED);
    move_to_the_msc();
    tell(MSC, SWAP_WITHDRAWN);
    pass(RELEASE_MS);
    cr_expect(world.swap.state == SWAP_STABLE && world.stands[PHONE]);
}

Test(swap, an_old_cancellation_says_nothing_of_a_later_transfer)
{
    begin(0);
    tell(PHONE, SWAP_RETURNED);
    pass(2 * RELEASE_MS);
    move_to_the_msc();
    tell(MSC, SWAP_WITHDRAWN);
    pass(RELEASE_MS);
    cr_expect_eq(world.swap.state, SWAP_ENDED);
}
