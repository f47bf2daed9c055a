#include "call/relay.h"

#include <stdlib.h>

#include "call/call.h"
#include "call/features.h"
#include "call/prack.h"
#include "call/screen.h"

#define MAX_RELAYS_PER_CALL 64

struct relay {
    LIST_ENTRY(relay) link;
    struct leg *from;
    struct leg *to;
    struct inbound *request;
    struct outbound *sent;
    struct timer limit;
};

bool relay_is_fatal(const struct message *response)
{
    static const int fatal[] = {404, 408, 410, 416, 480, 481, 482, 483, 484, 485, 502, 604};

    for (size_t i = 0; i < RTE_DIM(fatal); i++) {
        if (message_status(response) == fatal[i])
            return true;
    }
    return message_is_internal(response);
}

/* These are first of all about their own leg, so they succeed whatever the other leg does. */
static bool cannot_fail(const struct message *request)
{
    return message_is(request, "PRACK") || message_is(request, "UPDATE") ||
           message_is(request, "OPTIONS");
}

/* `response` is the other leg's, or NULL. */
static void answer(struct leg *from, struct inbound *request, const struct message *response)
{
    const struct message *message = inbound_message(request);
    struct text headers = {0};

    if (response &&
        (relay_is_fatal(response) || (message_status(response) >= 300 && cannot_fail(message))))
        response = NULL;
    if (message_is(message, "UPDATE"))
        expiry_grant(from, message, &headers);
    if (!response && !cannot_fail(message))
        text_put(&headers, "Retry-After: 1\r\n");

    const struct outline outline = {
        .relayed = response,
        .headers = text_span(&headers),
        .contact_parameters = leg_shown_parameters(from),
    };
    if (response)
        inbound_finish(request, message_status(response), message_phrase(response), &outline);
    else if (cannot_fail(message))
        inbound_finish(request, 200, NULL, &outline);
    else
        inbound_finish(request, 500, "The Other Side Cannot Be Reached", &outline);
    text_free(&headers);
}

static void finish(struct relay *relay, const struct message *response)
{
    answer(relay->from, relay->request, response);
    timer_stop(&relay->limit);
    outbound_free(relay->sent);
    LIST_REMOVE(relay, link);
    free(relay);
}

static void on_response(void *owner, const struct message *response)
{
    struct relay *relay = owner;

    if (message_status(response) < 200)
        return;
    if (message_is(response, "UPDATE"))
        expiry_take_response(relay->to, response);
    finish(relay, response);
}

static void on_limit(struct timer *timer)
{
    finish(container_of(timer, struct relay, limit), NULL);
}

/* Says whether the other leg can be sent the request, and adds the headers that it needs there. */
static bool prepare(struct leg *from, const struct message *request, struct text *headers)
{
    struct leg *to = leg_other(from);

    if (!leg_is_open(to) || !dialog_remote_tag(to->dialog) || message_is_spent(request))
        return false;
    if (message_is(request, "PRACK"))
        return prack_take_rack(from->call, headers);
    if (!message_is(request, "UPDATE"))
        return true;
    expiry_request(to, headers);
    return to->update != LEG_UNSUPPORTED && (to->is_confirmed || to->is_settled) &&
           leg_other(to) == from;
}

static unsigned count_relays(const struct call *call)
{
    const struct relay *relay;
    unsigned count = 0;

    LIST_FOREACH(relay, &call->relays, link)
        count++;
    return count;
}

static bool pass_on(struct leg *from, struct inbound *request, struct span headers)
{
    const struct outline outline = {.relayed = inbound_message(request), .headers = headers};
    struct relay *relay = malloc(sizeof(*relay));

    if (!relay)
        return false;
    *relay = (struct relay){.from = from, .to = leg_other(from), .request = request};
    if (outbound_request(relay->to->dialog, message_method(outline.relayed), &outline, on_response,
                         relay, &relay->sent) < 0) {
        free(relay);
        return false;
    }
    timer_start(&relay->limit, call_t1_times(from->call, RELAY_LIMIT_PER_T1), on_limit);
    LIST_INSERT_HEAD(&from->call->relays, relay, link);
    return true;
}

void relay_begin(struct leg *from, struct inbound *request)
{
    const struct message *message = inbound_message(request);
    struct text headers = {0};

    if (count_relays(from->call) >= MAX_RELAYS_PER_CALL && !cannot_fail(message))
        screen_refuse(request, 500, "Too Many Requests Pending");
    else if (features_is_state_info(message))
        inbound_finish(request, 200, NULL, NULL);
    else if (count_relays(from->call) >= MAX_RELAYS_PER_CALL || !prepare(from, message, &headers) ||
             !pass_on(from, request, text_span(&headers)))
        answer(from, request, NULL);
    text_free(&headers);
}

void relay_drop(struct leg *leg)
{
    for (struct relay *relay = LIST_FIRST(&leg->call->relays), *next; relay; relay = next) {
        next = LIST_NEXT(relay, link);
        if (relay->from == leg || relay->to == leg)
            finish(relay, NULL);
    }
}
