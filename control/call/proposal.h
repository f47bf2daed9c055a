/* A re-INVITE, UPDATE or PRACK that we send to change a leg's session. A leg has at most one. */
#pragma once

#include "call/leg.h"

/*
 * Gets the final response, or NULL if there will be none. The answer in a 2xx has been taken in.
 * The proposal is gone by then, unless it is holding.
 */
typedef void proposal_handler(void *owner, const struct message *response);

enum proposal_offer {
    PROPOSAL_FROM_SOURCE, /* the open offer of `source`, or else what is agreed with it */
    PROPOSAL_REPEAT,      /* what is agreed on the leg */
    PROPOSAL_NO_OFFER,    /* asks the peer for one */
};

struct proposal_plan {
    enum proposal_offer offer;
    const struct leg *source;
    /* The request that is passed on, whose method is kept where the leg allows it. Or NULL. */
    const struct message *relayed;
    proposal_handler *on_done;
    void *owner;
};

/* The leg must be LEG_READY. After an error nothing has changed, and the handler is not called. */
int proposal_begin(struct leg *leg, const struct proposal_plan *plan);

/* Whether the 2xx held the peer's offer, so that its ACK waits for our answer. */
bool proposal_is_holding(const struct leg *leg);

/* Sends that ACK, with the answer that `source` gave in `ack`. */
void proposal_acknowledge(struct leg *leg, const struct leg *source, const struct message *ack);

/* The proposal of `owner` on the leg, if there is one, goes on to its end without a handler. */
void proposal_abandon(struct leg *leg, const void *owner, bool cancel);

/* Gives it up, with the dialog. The handler gets NULL. */
void proposal_drop(struct leg *leg);

void proposal_advance(struct leg *leg);
