#include "call/swap.h"

#include <rte_common.h>

/* An ACK or PRACK is given up after 64 T1. The machine's own limit lies just behind that. */
#define PENDING_PER_T1 68

enum role {
    SOURCE = 1 << 0,
    TARGET = 1 << 1,
    REMOTE = 1 << 2,
    NOBODY = 1 << 3,
};

enum guard {
    ALWAYS,
    IF_SOURCE_STANDS,
    IF_SOURCE_ALONE_HEARD,
    IF_TARGET_HEARD,
    IF_JUST_RETURNED,
};

/* They are carried out in this order. */
enum action {
    RELEASE_SOURCE = 1 << 0,
    RELEASE_TARGET = 1 << 1,
    PROMOTE = 1 << 2, /* the target becomes the source */
};

#define CLEARED (SWAP_HUNG_UP | SWAP_WITHDRAWN)
#define GONE (CLEARED | SWAP_LOST)
#define UNSURE (SWAP_UNCONFIRMED | SWAP_TIMED_OUT)

struct rule {
    unsigned roles;
    unsigned news;
    enum guard guard;
    enum swap_state next;
    unsigned actions;
};

/* In each state the first rule that fits is taken. News that fits none changes nothing. */
static const struct rule stable[] = {
    {NOBODY, SWAP_INVITED, ALWAYS, SWAP_PREPARING, 0},
    {SOURCE, CLEARED, ALWAYS, SWAP_ENDED, 0},
    {SOURCE, SWAP_LOST, ALWAYS, SWAP_DETACHED, RELEASE_SOURCE},
    {0},
};

static const struct rule preparing[] = {
    {TARGET, SWAP_ANSWERED, ALWAYS, SWAP_CONFIRMING, 0},
    {TARGET | NOBODY, GONE | SWAP_TIMED_OUT, IF_SOURCE_STANDS, SWAP_STABLE, RELEASE_TARGET},
    {TARGET, SWAP_HUNG_UP, ALWAYS, SWAP_ENDED, 0},
    {TARGET | NOBODY, GONE | SWAP_TIMED_OUT, ALWAYS, SWAP_DETACHED, RELEASE_TARGET},
    {SOURCE, GONE, ALWAYS, SWAP_PREPARING, RELEASE_SOURCE},
    {SOURCE, SWAP_RETURNED, ALWAYS, SWAP_STABLE, RELEASE_TARGET},
    {0},
};

static const struct rule confirming[] = {
    {TARGET | NOBODY, UNSURE, IF_SOURCE_ALONE_HEARD, SWAP_STABLE, RELEASE_TARGET},
    {TARGET | NOBODY, SWAP_CONFIRMED | UNSURE, IF_SOURCE_STANDS, SWAP_OVERLAP, 0},
    {TARGET | NOBODY, SWAP_CONFIRMED | UNSURE, ALWAYS, SWAP_STABLE, PROMOTE},
    {TARGET, SWAP_WITHDRAWN | SWAP_LOST, IF_SOURCE_STANDS, SWAP_RETURNING, RELEASE_TARGET},
    {TARGET, SWAP_LOST, ALWAYS, SWAP_DETACHED, RELEASE_TARGET},
    {TARGET, CLEARED, ALWAYS, SWAP_ENDED, 0},
    {SOURCE, GONE, ALWAYS, SWAP_CONFIRMING, RELEASE_SOURCE},
    {SOURCE, SWAP_RETURNED, ALWAYS, SWAP_STABLE, RELEASE_TARGET},
    {0},
};

/* A further transfer takes the place of the leg on which the caller is not. */
static const struct rule overlap[] = {
    {NOBODY, SWAP_INVITED, IF_TARGET_HEARD, SWAP_PREPARING, RELEASE_SOURCE | PROMOTE},
    {NOBODY, SWAP_INVITED, ALWAYS, SWAP_PREPARING, RELEASE_TARGET},
    {SOURCE | NOBODY, GONE | SWAP_TIMED_OUT, ALWAYS, SWAP_STABLE, RELEASE_SOURCE | PROMOTE},
    {SOURCE, SWAP_RETURNED, ALWAYS, SWAP_STABLE, RELEASE_TARGET},
    {TARGET, SWAP_WITHDRAWN | SWAP_LOST, ALWAYS, SWAP_RETURNING, RELEASE_TARGET},
    {TARGET, SWAP_HUNG_UP, ALWAYS, SWAP_ENDED, 0},
    {0},
};

/* The phone's word of a cancelled handover can overtake the whole transfer. */
static const struct rule returning[] = {
    {NOBODY, SWAP_INVITED, ALWAYS, SWAP_PREPARING, 0},
    {SOURCE, SWAP_RETURNED | SWAP_HEARD, ALWAYS, SWAP_STABLE, 0},
    {SOURCE, SWAP_LOST, ALWAYS, SWAP_DETACHED, RELEASE_SOURCE},
    {NOBODY, SWAP_TIMED_OUT, IF_JUST_RETURNED, SWAP_STABLE, 0},
    {SOURCE | NOBODY, CLEARED | SWAP_TIMED_OUT, ALWAYS, SWAP_ENDED, 0},
    {0},
};

static const struct rule detached[] = {
    {NOBODY, SWAP_INVITED, ALWAYS, SWAP_PREPARING, 0},
    {NOBODY, SWAP_TIMED_OUT, ALWAYS, SWAP_ENDED, 0},
    {0},
};

static const struct rule ended[] = {{0}};

static const struct rule in_any_state = {REMOTE, GONE, ALWAYS, SWAP_ENDED, 0};

enum limit {
    NO_LIMIT,
    PENDING_LIMIT,
    SOURCE_RELEASE_LIMIT,
    BEARER_LOST_LIMIT,
};

static const struct {
    const char *name;
    const struct rule *rules;
    enum limit limit;
    bool is_on_target;
} states[SWAP_STATES] = {
    [SWAP_STABLE] = {"stable", stable, NO_LIMIT, false},
    [SWAP_PREPARING] = {"preparing", preparing, PENDING_LIMIT, false},
    [SWAP_CONFIRMING] = {"confirming", confirming, PENDING_LIMIT, true},
    [SWAP_OVERLAP] = {"overlap", overlap, SOURCE_RELEASE_LIMIT, true},
    [SWAP_RETURNING] = {"returning", returning, SOURCE_RELEASE_LIMIT, false},
    [SWAP_DETACHED] = {"detached", detached, BEARER_LOST_LIMIT, false},
    [SWAP_ENDED] = {"ended", ended, NO_LIMIT, false},
};

static uint64_t limit_ms(const struct config *config, enum limit limit)
{
    if (limit == PENDING_LIMIT)
        return (uint64_t)PENDING_PER_T1 * config->sip.t1_ms;
    return limit == SOURCE_RELEASE_LIMIT ? config->transfer.source_release_ms
                                         : config->transfer.bearer_lost_ms;
}

static bool holds(const struct swap *swap, enum guard guard)
{
    /* Time for one overlap and one wait for the phone. */
    uint64_t recent_us = limit_ms(swap->config, SOURCE_RELEASE_LIMIT) * 2 * 1000;

    switch (guard) {
    case IF_SOURCE_STANDS:
        return swap->source_stands;
    case IF_SOURCE_ALONE_HEARD:
        return swap->source_stands && !swap->target_heard;
    case IF_TARGET_HEARD:
        return swap->target_heard;
    case IF_JUST_RETURNED:
        return swap->returned_us != 0 && timer_now_us() - swap->returned_us <= recent_us;
    default:
        return true;
    }
}

static bool fits(const struct swap *swap, const struct rule *rule, enum role role, unsigned news)
{
    return (rule->roles & role) && (rule->news & news) && holds(swap, rule->guard);
}

static const struct rule *find_rule(const struct swap *swap, enum role role, unsigned news)
{
    if (swap->state != SWAP_ENDED && fits(swap, &in_any_state, role, news))
        return &in_any_state;
    for (const struct rule *rule = states[swap->state].rules; rule->roles; rule++) {
        if (fits(swap, rule, role, news))
            return rule;
    }
    return NULL;
}

static void act(struct swap *swap, unsigned actions)
{
    if (actions & RELEASE_SOURCE) {
        swap->source_stands = false;
        swap->effects->release(swap, swap->source);
    }
    if (actions & RELEASE_TARGET)
        swap->effects->release(swap, swap_target(swap));
    if (actions & PROMOTE) {
        swap->source = swap_target(swap);
        swap->source_stands = true;
        swap->returned_us = 0;
    }
}

static void on_timeout(struct timer *timer);

static bool dispatch(struct swap *swap, enum role role, unsigned news, const void *cause)
{
    const struct rule *rule = find_rule(swap, role, news);
    enum swap_state from = swap->state;

    if (!rule)
        return false;
    swap->state = rule->next;
    act(swap, rule->actions);
    if (swap->state == from)
        return true;

    timer_stop(&swap->timer);
    if (states[swap->state].limit != NO_LIMIT)
        timer_start(&swap->timer, limit_ms(swap->config, states[swap->state].limit), on_timeout);
    if (swap->state == SWAP_ENDED)
        swap->effects->end(swap, cause);
    swap->effects->changed(swap, from);
    return true;
}

static void on_timeout(struct timer *timer)
{
    dispatch(container_of(timer, struct swap, timer), NOBODY, SWAP_TIMED_OUT, NULL);
}

void swap_init(struct swap *swap, const struct config *config, const struct swap_effects *effects)
{
    *swap = (struct swap){
        .config = config,
        .effects = effects,
        .source = KEDGE_LEG_ACCESS_0,
        .source_stands = true,
    };
}

void swap_resume(struct swap *swap, enum swap_state state, uint64_t left_ms)
{
    swap->state = state;
    if (states[state].limit != NO_LIMIT)
        timer_start(&swap->timer, left_ms, on_timeout);
}

bool swap_admit(struct swap *swap)
{
    if (!dispatch(swap, NOBODY, SWAP_INVITED, NULL))
        return false;
    swap->target_heard = false;
    return true;
}

void swap_report(struct swap *swap, enum kedge_leg_id leg, enum swap_news news, const void *cause)
{
    enum role role = leg == KEDGE_LEG_REMOTE ? REMOTE : leg == swap->source ? SOURCE : TARGET;

    if (role == TARGET && news == SWAP_HEARD)
        swap->target_heard = true;
    /* Once a target is known, the word is about that one, and says nothing of a later one. */
    if (role == SOURCE && news == SWAP_RETURNED)
        swap->returned_us = swap->state == SWAP_STABLE ? timer_now_us() : 0;
    dispatch(swap, role, news, cause);
}

enum kedge_leg_id swap_current(const struct swap *swap)
{
    return states[swap->state].is_on_target ? swap_target(swap) : swap->source;
}

const char *swap_state_name(enum swap_state state)
{
    return states[state].name;
}
