#include "call/dialing.h"

#include <errno.h>
#include <stdlib.h>

#include "call/prack.h"
#include "call/progress.h"

/* RFC 3261 16.6 lets a proxy wait no less for an answer. */
#define SHORTEST_RINGING_S 180

/* A next hop that has said 100 has this long to show that it is getting anywhere. */
#define TRYING_PER_T1 32

/* Each 422 costs a round trip. One is usual; a chain of proxies may ask for more. */
#define MAX_RAISES 4

bool dialing_owes_answer(const struct call *call)
{
    return call->dialing && !call->dialing->has_offer && !call->legs[KEDGE_LEG_REMOTE].is_settled;
}

static void destroy(struct dialing *dialing)
{
    outbound_free(dialing->request);
    forks_clear(&dialing->forks, call_remote(dialing->call)->dialog);
    timer_stop(&dialing->hop_limit);
    timer_stop(&dialing->ringing_limit);
    timer_stop(&dialing->patience);
    message_release(&dialing->invite);
    message_release(&dialing->refusal);
    dialing->call->dialing = NULL;
    free(dialing);
}

static void acknowledge(struct dialing *dialing, struct span sdp)
{
    struct leg *remote = call_remote(dialing->call);

    outbound_ack(dialing->request, remote->dialog, &(struct outline){.sdp = sdp});
    dialing->request = NULL;
    remote->is_settled = true;
    destroy(dialing);
}

void dialing_drop(struct call *call, const struct message *cause)
{
    struct dialing *dialing = call->dialing;

    if (!dialing)
        return;
    if (call_is_answered(call)) {
        acknowledge(dialing, (struct span){0});
        return;
    }
    if (dialing->request)
        outbound_cancel(dialing->request, cause && message_status(cause) == 0 ? cause : NULL);
    destroy(dialing);
}

static void give_up(struct dialing *dialing, int status, const char *cause)
{
    call_log(dialing->call, KEDGE_LOG_WARNING, "it fails: %d %s", status, cause);
    call_end(dialing->call, &(struct farewell){.status = status, .phrase = cause});
}

/* The leg is left with no dialog. What the caller has agreed to stays, for the next attempt. */
static void abandon_attempt(struct dialing *dialing)
{
    struct call *call = dialing->call;
    struct leg *remote = call_remote(call);

    leg_interrupt(remote);
    outbound_free(dialing->request);
    forks_clear(&dialing->forks, NULL);
    timer_stop(&dialing->hop_limit);
    timer_stop(&dialing->patience);
    dialing->request = NULL;
    dialing->unpracked = 0;
    dialing->is_reached = false;
    remote->dialog = NULL;
    remote->is_settled = remote->has_reoffered = false;
    remote->update = LEG_UNKNOWN;

    if (dialing->holds_offer)
        session_drop_offer(&call->session, KEDGE_LEG_REMOTE);
    dialing->holds_offer = false;
    if (session_offer_on(&call->session, KEDGE_LEG_REMOTE) == SESSION_NO_OFFER)
        dialing->has_offer = session_repeat_offer(&call->session, KEDGE_LEG_REMOTE) == 0;
    call_wake(call);
}

static bool has_another_hop(const struct dialing *dialing)
{
    const struct anchor *anchor = dialing->call->anchor;

    return dialing->hop + 1 < anchor->config->sip.next_hops.count &&
           !outbound_is_routed(anchor->stack, dialing->invite);
}

static void try_next_hop(struct dialing *dialing, const char *cause)
{
    const struct config_uris *hops = &call_config(dialing->call)->sip.next_hops;

    call_log(dialing->call, KEDGE_LOG_WARNING, "next hop %s failed (%s); trying %s",
             hops->items[dialing->hop], cause, hops->items[dialing->hop + 1]);
    dialing->hop++;
    abandon_attempt(dialing);
}

static void on_hop_silent(struct timer *timer)
{
    try_next_hop(container_of(timer, struct dialing, hop_limit), "no response");
}

static void on_ringing_too_long(struct timer *timer)
{
    give_up(container_of(timer, struct dialing, ringing_limit), 408, "The PSAP Has Not Answered");
}

static void take_failure(struct dialing *dialing, const struct message *response)
{
    struct call *call = dialing->call;
    int status = message_status(response);

    if (status == 422 && dialing->raises++ < MAX_RAISES &&
        expiry_raise(call_remote(call), response)) {
        dialing->refusal = message_hold(response);
        abandon_attempt(dialing);
    } else if ((status == 408 || status / 100 == 5) && has_another_hop(dialing)) {
        try_next_hop(dialing, message_phrase(response));
    } else if (status == 503 && message_is_internal(response) && dialing->is_reached &&
               !dialing->has_reconnected) {
        call_log(call, KEDGE_LOG_WARNING, "the connection toward the PSAP broke; dialling again");
        dialing->has_reconnected = true;
        abandon_attempt(dialing);
    } else {
        call_log(call, KEDGE_LOG_WARNING, "the PSAP's side refuses it: %d %s", status,
                 message_phrase(response));
        outbound_free(dialing->request);
        dialing->request = NULL;
        call_end(call, &(struct farewell){message_is_internal(response) ? NULL : response, status,
                                          message_phrase(response)});
    }
}

static void on_response(void *owner, const struct message *response)
{
    struct dialing *dialing = owner;
    struct call *call = dialing->call;
    int status = message_status(response);

    if (call_is_answered(call))
        return;
    dialing->is_reached |= !message_is_internal(response);
    if (status == 100) {
        if (timer_is_running(&dialing->hop_limit))
            timer_start(&dialing->hop_limit, call_t1_times(call, TRYING_PER_T1), on_hop_silent);
        return;
    }
    timer_stop(&dialing->hop_limit);
    call_wake(call);
    if (status >= 300)
        take_failure(dialing, response);
    else if (progress_take(dialing, response) < 0)
        give_up(dialing, 500, "No Memory");
    else if (status >= 200 && !dialing->holds_offer)
        acknowledge(dialing, (struct span){0});
}

static int send_invite(struct dialing *dialing)
{
    struct call *call = dialing->call;
    const struct config_uris *hops = &call_config(call)->sip.next_hops;
    struct text headers = {0};
    struct dialog *dialog = NULL;

    /* An offer in a reliable response needs its answer in the PRACK, so from the caller's PRACK. */
    if (dialing->has_offer || message_supports(dialing->invite, "100rel"))
        text_put(&headers, "Supported: 100rel\r\n");
    expiry_request(call_remote(call), &headers);

    const struct destination destination = {
        .request_uri = dialing->request_uri,
        .next_hop = hops->count > 0 ? hops->items[dialing->hop] : NULL,
        .refusal = dialing->refusal,
    };
    const struct outline outline = {
        .relayed = dialing->invite,
        .sdp =
            dialing->has_offer ? session_sdp(&call->session, KEDGE_LEG_REMOTE) : (struct span){0},
        .headers = text_span(&headers),
    };
    int error = outbound_invite(call->anchor->stack, &destination, &outline, on_response, dialing,
                                &dialog, &dialing->request);
    text_free(&headers);
    message_release(&dialing->refusal);
    if (error)
        return error;
    forks_init(&dialing->forks, dialog);
    dialing->active = &dialing->forks.items[0];
    leg_attach(call_remote(call), dialog);
    return 0;
}

static void attempt(struct dialing *dialing)
{
    int error = send_invite(dialing);

    if (error == -EDESTADDRREQ)
        give_up(dialing, 503, "No Route And No next_hop");
    else if (error && !has_another_hop(dialing))
        give_up(dialing, 503, "Cannot Reach The Next Hop");
    else if (error)
        try_next_hop(dialing, strerror(-error));
    else if (has_another_hop(dialing))
        timer_start(&dialing->hop_limit, call_config(dialing->call)->sip.next_hop_timeout_ms,
                    on_hop_silent);
}

/* Passes on the caller's answer to the PSAP's offer, in the PRACK or ACK that was held for it. */
static void answer_offer(struct dialing *dialing)
{
    struct call *call = dialing->call;
    struct session *session = &call->session;
    enum kedge_leg_id access = call_access(call)->id;

    if (!session_is_agreed(session, access) ||
        session_offer_on(session, access) != SESSION_NO_OFFER)
        return;
    if (session_make_answer(session, KEDGE_LEG_REMOTE, access, SESSION_RELAY) < 0) {
        give_up(dialing, 488, "No Codec In Common With The PSAP");
        return;
    }
    dialing->holds_offer = false;
    if (call_is_answered(call)) {
        acknowledge(dialing, session_sdp(session, KEDGE_LEG_REMOTE));
        return;
    }
    dialing->active->is_settled = call_remote(call)->is_settled = true;
    prack_with_answer(dialing, session_sdp(session, KEDGE_LEG_REMOTE));
}

void dialing_advance(struct call *call)
{
    struct dialing *dialing = call->dialing;

    if (dialing && !dialing->request && call_ports_are_ready(call))
        attempt(dialing);
    else if (dialing && dialing->holds_offer)
        answer_offer(dialing);
}

int dialing_begin(struct call *call, const struct message *invite, const char *request_uri)
{
    uint32_t limit_s = call_config(call)->sip.session_expires_s;
    bool has_offer = message_sdp(invite).size > 0;
    int error =
        has_offer ? session_make_offer(&call->session, KEDGE_LEG_REMOTE, call_access(call)->id) : 0;
    struct dialing *dialing = error ? NULL : calloc(1, sizeof(*dialing));

    if (!dialing)
        return error ? error : -ENOMEM;
    dialing->call = call;
    dialing->invite = message_hold(invite);
    dialing->request_uri = request_uri;
    dialing->has_offer = has_offer;
    timer_start(&dialing->ringing_limit,
                (uint64_t)(limit_s > SHORTEST_RINGING_S ? limit_s : SHORTEST_RINGING_S) * 1000,
                on_ringing_too_long);
    call->dialing = dialing;
    call_wake(call);
    return 0;
}
