/*
 * The state machine of the one swap that every kind of transfer uses.
 *
 * A call has two access legs. The source is where the caller is, or was; the target is where a
 * transfer is taking them. The machine does no I/O: it is told news of the legs, and says which of
 * them to release.
 */
#pragma once

#include "config/config.h"
#include "util/timer.h"

enum swap_state {
    SWAP_STABLE,     /* the source alone */
    SWAP_PREPARING,  /* the target's INVITE awaits our answer */
    SWAP_CONFIRMING, /* that answer awaits its ACK or PRACK */
    SWAP_OVERLAP,    /* the caller has moved, and may still come back to the source */
    SWAP_RETURNING,  /* the target is gone, and the caller has yet to show up on the source */
    SWAP_DETACHED,   /* no access leg: the call waits for a transfer */
    SWAP_ENDED,
    SWAP_STATES,
};

enum swap_news {
    SWAP_ANSWERED = 1 << 0,    /* we have answered its INVITE */
    SWAP_CONFIRMED = 1 << 1,   /* it has acknowledged that */
    SWAP_UNCONFIRMED = 1 << 2, /* it never did */
    SWAP_HEARD = 1 << 3,       /* its media arrives */
    SWAP_RETURNED = 1 << 4,    /* it says that the handover was cancelled */
    SWAP_HUNG_UP = 1 << 5,
    SWAP_WITHDRAWN = 1 << 6, /* it ended as an MSC does when a handover is cancelled */
    SWAP_LOST = 1 << 7,      /* it ended against the caller's will */
    SWAP_INVITED = 1 << 8,   /* these two are the machine's own */
    SWAP_TIMED_OUT = 1 << 9,
};

struct swap;

/* None of these may call the machine. `cause` is what came with the news, or NULL. */
struct swap_effects {
    void (*release)(struct swap *swap, enum kedge_leg_id leg);
    /* Release every leg that stands. */
    void (*end)(struct swap *swap, const void *cause);
    /* After each change of state, and after its other effects. */
    void (*changed)(struct swap *swap, enum swap_state from);
};

struct swap {
    const struct config *config;
    const struct swap_effects *effects;
    enum swap_state state;
    enum kedge_leg_id source;
    bool source_stands;
    bool target_heard;
    uint64_t returned_us; /* when the source last told of a cancelled handover; 0 if never */
    struct timer timer;
};

/* Begins with the caller on KEDGE_LEG_ACCESS_0. */
void swap_init(struct swap *swap, const struct config *config, const struct swap_effects *effects);

/* Goes on in the state of an earlier process, once the other fields have been set. */
void swap_resume(struct swap *swap, enum swap_state state, uint64_t left_ms);

/* Makes room for a new target, at swap_target. False, with no change, while another is pending. */
bool swap_admit(struct swap *swap);

/* News of a leg that stands. A leg that has ended is always released. */
void swap_report(struct swap *swap, enum kedge_leg_id leg, enum swap_news news, const void *cause);

static inline enum kedge_leg_id swap_target(const struct swap *swap)
{
    return swap->source == KEDGE_LEG_ACCESS_0 ? KEDGE_LEG_ACCESS_1 : KEDGE_LEG_ACCESS_0;
}

/* The access leg that speaks for the caller. It may have ended, if no other has taken its place. */
enum kedge_leg_id swap_current(const struct swap *swap);

/* Whether the caller is known to be on the current leg. */
static inline bool swap_is_at_rest(const struct swap *swap)
{
    return swap->state == SWAP_STABLE || swap->state == SWAP_OVERLAP;
}

/* The store keeps these names. */
const char *swap_state_name(enum swap_state state);
