/* One dialog of a call, and what is under way in it. */
#pragma once

#include "call/expiry.h"
#include "call/swap.h"
#include "sip/dialog.h"

struct call;

enum leg_support {
    LEG_UNKNOWN,
    LEG_SUPPORTED,
    LEG_UNSUPPORTED,
};

/* All zero but for `call` and `id` while it is closed. */
struct leg {
    struct call *call;
    enum kedge_leg_id id;
    uint32_t serial; /* tells apart the legs that have had this place */
    struct dialog *dialog;

    bool is_cs;
    bool is_confirmed;  /* its INVITE has had a 2xx */
    bool is_settled;    /* an offer and its answer have crossed it reliably */
    bool has_reoffered; /* there has been an offer besides that of its INVITE */
    bool has_hung_up;   /* so it needs no BYE */
    bool is_doubted;    /* its ACK never came, so only its voice can vouch for it */
    bool needs_check;   /* it may no longer fit the other leg */
    bool needs_offer;   /* it does not */
    bool needs_refresh; /* its session timer says so */
    bool needs_probe;   /* its peer may have vanished */
    uint8_t retries;    /* of a request of our own */
    enum leg_support update;

    char *contact_parameters; /* the peer's, which the other leg is shown */
    char *access_headers;     /* what the PSAP is told when the caller has moved here */

    struct arrival *arrival;   /* the INVITE that opened an access leg, until its ACK */
    struct exchange *exchange; /* the peer's request that holds or wants an offer */
    struct proposal *proposal; /* ours */
    struct outbound *check;    /* our request whose only use is to be answered */
    struct timer backoff;
    struct expiry expiry;
};

/* Why a leg is released. */
struct farewell {
    /* A BYE, CANCEL or failure from the other side, whose headers are passed on. Or NULL. */
    const struct message *cause;
    int status; /* for an INVITE that is unanswered */
    const char *phrase;
};

enum leg_readiness {
    LEG_READY,
    LEG_BUSY,   /* ask again when the call wakes */
    LEG_UNABLE, /* not before its INVITE is answered */
};

/* Hands the peer's requests in `dialog` to the leg. */
void leg_attach(struct leg *leg, struct dialog *dialog);

/* Notes what the peer says of itself in an INVITE or UPDATE, or in a response to one. */
void leg_learn(struct leg *leg, const struct message *message);

/* Gives up all that is under way in the dialog, but for the INVITE that opened it. */
void leg_interrupt(struct leg *leg);

/* Ends the dialog as its state demands, and closes the leg. Only the swap decides on this. */
void leg_release(struct leg *leg, const struct farewell *farewell);

/* Tells the swap. The leg, or the whole call, may be released before this returns. */
void leg_report(struct leg *leg, enum swap_news news);

/* The same, for a peer that sent this BYE or CANCEL. */
void leg_report_end(struct leg *leg, const struct message *request);

/* The peer has sent something, so it is still on this leg. */
void leg_note_life(struct leg *leg);

/* A request_handler, whose owner is the leg. */
void leg_serve(void *owner, struct inbound *request);

/* Whether we can send the peer an offer now. */
enum leg_readiness leg_readiness(const struct leg *leg);

/* The remote leg for an access leg, and the current access leg for the remote one. */
struct leg *leg_other(const struct leg *leg);

/* The Contact parameters for a message of our own on this leg. */
struct span leg_shown_parameters(const struct leg *leg);

/* "remote", "PS" or "CS". */
const char *leg_name(const struct leg *leg);

static inline bool leg_is_open(const struct leg *leg)
{
    return leg->dialog;
}
