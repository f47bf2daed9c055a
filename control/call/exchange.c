#include "call/exchange.h"

#include <errno.h>
#include <stdlib.h>

#include "call/arrival.h"
#include "call/call.h"
#include "call/prack.h"
#include "call/proposal.h"
#include "call/recovery.h"
#include "call/relay.h"
#include "call/screen.h"
#include "util/random.h"

/* How long a request waits for the other leg to become free. */
#define PATIENCE_PER_T1 4

/* So that a leg that fails at once, again and again, is not asked for ever. */
#define MAX_ATTEMPTS 3

enum exchange_state {
    PARKED,
    RELAYED,
    AWAITING_PORTS, /* our SDP is made */
    AWAITING_ACK,
};

struct exchange {
    struct leg *leg;
    struct inbound *request;
    enum exchange_state state;
    bool has_offer;
    bool is_taken; /* the session has that offer */
    bool is_urgent;
    bool is_overdue;
    uint8_t attempts;
    struct leg *asked;              /* the leg that has a proposal of ours */
    const struct message *response; /* its 2xx */
    struct timer patience;
};

static bool is_method(const struct exchange *exchange, const char *method)
{
    return message_is(inbound_message(exchange->request), method);
}

static void let_go(struct exchange *exchange, bool cancel)
{
    if (exchange->asked)
        proposal_abandon(exchange->asked, exchange, cancel);
    exchange->asked = NULL;
}

/* An offer that is still open lapses. */
static void destroy(struct exchange *exchange)
{
    struct leg *leg = exchange->leg;

    let_go(exchange, true);
    session_drop_offer(&leg->call->session, leg->id);
    leg->exchange = NULL;
    timer_stop(&exchange->patience);
    message_release(&exchange->response);
    inbound_free(exchange->request);
    free(exchange);
    call_wake(leg->call);
}

static void refuse(struct exchange *exchange, int status, const char *cause)
{
    screen_refuse(exchange->request, status, cause);
    exchange->request = NULL;
    destroy(exchange);
}

static void on_acknowledged(void *owner, const struct message *ack)
{
    struct exchange *exchange = owner;
    struct leg *leg = exchange->leg;
    const char *problem = NULL;

    if (exchange->state != AWAITING_ACK)
        return;
    if (!exchange->has_offer) {
        struct span sdp = message_sdp(ack);
        bool is_answered =
            sdp.size > 0 && session_take_answer(&leg->call->session, leg->id, sdp, &problem) == 0;

        if (is_answered && exchange->asked && proposal_is_holding(exchange->asked))
            proposal_acknowledge(exchange->asked, leg, ack);
        call_recheck(leg->call);
    }
    destroy(exchange);
}

static void on_cancelled(void *owner, const struct message *cancel)
{
    struct exchange *exchange = owner;

    (void)cancel;
    if (exchange->state == AWAITING_ACK)
        return;
    /* Our answer is in force already, though the peer never saw it. */
    exchange->leg->needs_offer |= exchange->state == AWAITING_PORTS;
    inbound_reply(exchange->request, 487, NULL, NULL);
    destroy(exchange);
}

static void on_overdue(struct timer *timer)
{
    struct exchange *exchange = container_of(timer, struct exchange, patience);

    exchange->is_overdue = true;
    call_wake(exchange->leg->call);
}

static void park(struct exchange *exchange)
{
    struct call *call = exchange->leg->call;

    let_go(exchange, true);
    exchange->state = PARKED;
    exchange->is_overdue = exchange->attempts >= MAX_ATTEMPTS;
    timer_start(&exchange->patience, call_t1_times(call, PATIENCE_PER_T1), on_overdue);
    call_wake(call);
}

static bool answer_locally(struct exchange *exchange, enum session_answer kind)
{
    struct leg *leg = exchange->leg;
    struct session *session = &leg->call->session;
    int error = exchange->has_offer
                    ? session_make_answer(session, leg->id, leg_other(leg)->id, kind)
                    : session_repeat_offer(session, leg->id);

    if (error)
        return false;
    if (is_method(exchange, "PRACK"))
        prack_now(leg->call);
    exchange->state = AWAITING_PORTS;
    call_recheck(leg->call);
    return true;
}

static void stand_in(struct exchange *exchange)
{
    let_go(exchange, false);
    if (!answer_locally(exchange, SESSION_LOCAL))
        refuse(exchange, 488, "The Other Side Has Not Accepted");
}

static void take_success(struct exchange *exchange, const struct message *response)
{
    struct leg *leg = exchange->leg;
    struct leg *asked = exchange->asked;
    struct session *session = &leg->call->session;
    int error = -ENOTSUP;

    if (exchange->has_offer && message_sdp(response).size > 0)
        error = session_make_answer(session, leg->id, asked->id, SESSION_RELAY);
    else if (!exchange->has_offer && proposal_is_holding(asked))
        error = session_make_offer(session, leg->id, asked->id);

    exchange->response = message_hold(response);
    call_recheck(leg->call);
    if (!error) {
        exchange->state = AWAITING_PORTS;
        return;
    }
    stand_in(exchange);
}

/* A request that changes nothing is there to refresh its own leg. */
static bool only_refreshes(const struct exchange *exchange)
{
    const struct side *side = &exchange->leg->call->session.sides[exchange->leg->id];

    return !exchange->has_offer ||
           (side->peer.text && side->offer.size == side->peer.size &&
            memcmp(side->offer.text, side->peer.text, side->peer.size) == 0);
}

static void on_relay_overdue(struct timer *timer)
{
    struct exchange *exchange = container_of(timer, struct exchange, patience);

    if (exchange->state == RELAYED)
        stand_in(exchange);
}

static void on_relay_done(void *owner, const struct message *response)
{
    struct exchange *exchange = owner;
    int status = response ? message_status(response) : 0;

    call_wake(exchange->leg->call);
    if (exchange->state != RELAYED) { /* the leg that was holding for our ACK is gone */
        exchange->asked = NULL;
    } else if (!response || status == 422 ||
               (message_is(response, "UPDATE") && (status == 405 || status == 501))) {
        park(exchange);
    } else if (status < 300) {
        take_success(exchange, response);
    } else if (relay_is_fatal(response) || is_method(exchange, "PRACK") ||
               (status != 491 && only_refreshes(exchange))) {
        stand_in(exchange);
    } else {
        inbound_reply(exchange->request, status, message_phrase(response),
                      &(struct outline){.relayed = response});
        destroy(exchange);
    }
}

static bool take_offer(struct exchange *exchange)
{
    struct leg *leg = exchange->leg;
    const char *problem = NULL;

    if (!exchange->has_offer || exchange->is_taken)
        return true;

    int error = session_take_offer(&leg->call->session, leg->id,
                                   message_sdp(inbound_message(exchange->request)), &problem);
    if (error) {
        refuse(exchange, error == -EINVAL ? 400 : 500, error == -EINVAL ? problem : "No Memory");
        return false;
    }
    exchange->is_taken = true;
    leg->has_reoffered = true;
    return true;
}

static void relay(struct exchange *exchange, struct leg *other)
{
    const struct proposal_plan plan = {
        .offer = exchange->has_offer ? PROPOSAL_FROM_SOURCE : PROPOSAL_NO_OFFER,
        .source = exchange->leg,
        .relayed = inbound_message(exchange->request),
        .on_done = on_relay_done,
        .owner = exchange,
    };
    int error = proposal_begin(other, &plan);

    if (error) {
        if (!answer_locally(exchange, SESSION_LOCAL))
            refuse(exchange, 488, media_explain(error));
        return;
    }
    exchange->state = RELAYED;
    exchange->asked = other;
    exchange->attempts++;
    if (!is_method(exchange, "INVITE"))
        timer_start(&exchange->patience, call_t1_times(other->call, RELAY_LIMIT_PER_T1),
                    on_relay_overdue);
}

static void leave_parking(struct exchange *exchange)
{
    struct leg *leg = exchange->leg;
    struct leg *other = leg_other(leg);
    enum leg_readiness readiness = leg_readiness(other);

    /* A leg that the caller has left has no say in the PSAP's session. */
    if (leg_other(other) != leg || (!exchange->has_offer && !other->is_confirmed))
        readiness = LEG_UNABLE;
    if (readiness == LEG_BUSY && !exchange->is_overdue && !exchange->is_urgent)
        return;
    if (!take_offer(exchange))
        return;
    if (exchange->is_urgent && answer_locally(exchange, SESSION_LOCAL_IN_FULL))
        return;
    exchange->is_urgent = false;

    if (readiness == LEG_READY && exchange->attempts < MAX_ATTEMPTS) {
        relay(exchange, other);
    } else if (readiness == LEG_UNABLE || exchange->is_overdue) {
        if (answer_locally(exchange, SESSION_LOCAL))
            return;
        if (readiness == LEG_BUSY)
            refuse(exchange, 491, "Request Pending");
        else
            refuse(exchange, 488, "The Other Side Cannot Be Asked");
    }
}

static void send_success(struct exchange *exchange)
{
    struct leg *leg = exchange->leg;
    struct text headers = {0};

    if (!is_method(exchange, "PRACK"))
        expiry_grant(leg, inbound_message(exchange->request), &headers);
    exchange->state = AWAITING_ACK;
    recovery_save(leg->call);

    const struct outline outline = {
        .relayed = exchange->response,
        .sdp = session_sdp(&leg->call->session, leg->id),
        .headers = text_span(&headers),
        .contact_parameters = leg_shown_parameters(leg),
    };
    int error = inbound_reply(exchange->request, 200, NULL, &outline);
    text_free(&headers);
    message_release(&exchange->response);
    if (error || !is_method(exchange, "INVITE"))
        destroy(exchange);
}

void exchange_advance(struct leg *leg)
{
    struct exchange *exchange = leg->exchange;

    /* Each step that leaves more to do wakes the call again. */
    if (!exchange)
        return;
    if (exchange->state == RELAYED && exchange->asked != leg_other(leg))
        park(exchange);
    else if (exchange->state == PARKED)
        leave_parking(exchange);
    else if (exchange->state == AWAITING_PORTS && call_ports_are_ready(leg->call))
        send_success(exchange);
}

/* RFC 3261 14.2 and RFC 3311 5.2. Refuses the request if it comes out of turn. */
static bool has_its_turn(struct leg *leg, struct inbound *request)
{
    bool is_invite = message_is(inbound_message(request), "INVITE");
    enum session_offer open = session_offer_on(&leg->call->session, leg->id);
    struct text headers = {0};

    if (leg->proposal || open == SESSION_OUR_OFFER) {
        inbound_finish(request, 491, NULL, NULL);
        return false;
    }
    if (!leg->exchange && open == SESSION_NO_OFFER && (leg->is_confirmed || !is_invite))
        return true;
    text_printf(&headers, "Retry-After: %u\r\n", 1 + random_below(3));
    inbound_finish(request, 500, "An Earlier Offer Is Pending",
                   &(struct outline){.headers = text_span(&headers)});
    text_free(&headers);
    return false;
}

void exchange_begin(struct leg *leg, struct inbound *request, bool is_urgent)
{
    static const struct inbound_handler handler = {on_acknowledged, on_cancelled, NULL};
    const struct message *message = inbound_message(request);

    /* A new offer shows that our last answer arrived, even if its ACK has not. */
    if (message_is(message, "INVITE"))
        arrival_imply_ack(leg);
    if (leg->exchange && leg->exchange->state == AWAITING_ACK && leg->exchange->has_offer)
        destroy(leg->exchange);
    if (!has_its_turn(leg, request))
        return;

    struct exchange *exchange = malloc(sizeof(*exchange));
    if (!exchange) {
        screen_refuse(request, 500, "No Memory");
        return;
    }
    *exchange = (struct exchange){
        .leg = leg,
        .request = request,
        .has_offer = message_sdp(message).size > 0,
        .is_urgent = is_urgent,
    };
    leg->exchange = exchange;
    leg->call->corrections = 0;
    if (message_is(message, "INVITE"))
        inbound_bind(request, &handler, exchange);
    park(exchange);
}

void exchange_drop(struct leg *leg)
{
    if (!leg->exchange)
        return;
    inbound_reply(leg->exchange->request, 487, NULL, NULL);
    destroy(leg->exchange);
}

struct inbound *exchange_invite(const struct leg *leg, bool *is_answered)
{
    const struct exchange *exchange = leg->exchange;

    if (!exchange || !is_method(exchange, "INVITE"))
        return NULL;
    *is_answered = exchange->state == AWAITING_ACK;
    return exchange->request;
}

bool exchange_holds_unsent_sdp(const struct leg *leg)
{
    return leg->exchange && leg->exchange->state == AWAITING_PORTS;
}
