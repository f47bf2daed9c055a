/* Our INVITE to the PSAP, from one next hop to the next, until it is answered and acknowledged. */
#pragma once

#include "call/call.h"
#include "call/forks.h"

struct dialing {
    struct call *call;
    const struct message *invite;
    const char *request_uri;
    const struct message *refusal; /* a 422, until the INVITE is sent again */
    unsigned hop;
    unsigned raises;
    bool is_reached; /* this attempt has had a response */
    bool has_reconnected;
    bool has_offer;
    bool holds_offer;         /* the PSAP's, from a response; it is unanswered */
    uint32_t unpracked;       /* the RSeq for which the active fork awaits a PRACK, or 0 */
    struct outbound *request; /* NULL until the ports are ready, and between two attempts */
    struct fork *active;
    struct timer hop_limit;
    struct timer ringing_limit;
    struct timer patience;
    struct forks forks;
};

/*
 * Passes `invite` on, with the offer that the current access leg has open. `request_uri` replaces
 * its own unless it is NULL, and must last. Returns 0, or an error of the media client.
 */
int dialing_begin(struct call *call, const struct message *invite, const char *request_uri);

void dialing_advance(struct call *call);

/* Cancels it, with the Reason of `cause`, which may be NULL. The leg keeps its dialog. */
void dialing_drop(struct call *call, const struct message *cause);

/* Whether the INVITE had no offer, and the PSAP's has yet to come or to be answered. */
bool dialing_owes_answer(const struct call *call);
