#include "call/dialing.h"

#include <errno.h>
#include <stdlib.h>

#include "call/arrival.h"
#include "call/forks.h"

/* How long the PSAP waits for the caller's PRACK before it gets one of ours. */
#define PATIENCE_PER_T1 4

/* RFC 3261 16.6 lets a proxy wait no less for an answer. */
#define SHORTEST_RINGING_S 180

/* Each 422 costs a round trip. One is usual; a chain of proxies may ask for more. */
#define MAX_RAISES 4

#define EARLY_DIALOG_TERMINATED 199

struct dialing {
    struct call *call;
    const struct message *invite;
    const char *request_uri;
    const struct message *refusal; /* a 422, until the INVITE is sent again */
    unsigned hop;
    unsigned raises;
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

static void put_rack(struct text *headers, const struct outbound *invite, uint32_t rseq)
{
    text_printf(headers, "RAck: %u %u INVITE\r\n", rseq, outbound_number(invite));
}

void dialing_send_prack(struct dialog *dialog, const struct outbound *invite, uint32_t rseq,
                        struct span sdp)
{
    struct text headers = {0};

    put_rack(&headers, invite, rseq);
    outbound_request(dialog, "PRACK", &(struct outline){.sdp = sdp, .headers = text_span(&headers)},
                     NULL, NULL, NULL);
    text_free(&headers);
}

static uint32_t take_unpracked(struct dialing *dialing)
{
    uint32_t rseq = dialing && !dialing->holds_offer ? dialing->unpracked : 0;

    if (rseq != 0) {
        dialing->unpracked = 0;
        timer_stop(&dialing->patience);
    }
    return rseq;
}

bool dialing_take_rack(struct call *call, struct text *headers)
{
    uint32_t rseq = take_unpracked(call->dialing);

    if (rseq != 0)
        put_rack(headers, call->dialing->request, rseq);
    return rseq != 0;
}

void dialing_prack_now(struct call *call)
{
    struct dialing *dialing = call->dialing;
    uint32_t rseq = take_unpracked(dialing);

    if (rseq != 0)
        dialing_send_prack(dialing->active->dialog, dialing->request, rseq, (struct span){0});
}

static void on_patience_spent(struct timer *timer)
{
    dialing_prack_now(container_of(timer, struct dialing, patience)->call);
}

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
    } else {
        call_log(call, KEDGE_LOG_WARNING, "the PSAP's side refuses it: %d %s", status,
                 message_phrase(response));
        outbound_free(dialing->request);
        dialing->request = NULL;
        call_end(call, &(struct farewell){message_is_internal(response) ? NULL : response, status,
                                          message_phrase(response)});
    }
}

static void activate(struct dialing *dialing, struct fork *fork)
{
    struct leg *remote = call_remote(dialing->call);

    dialing_prack_now(dialing->call);
    leg_interrupt(remote);
    fork_set_aside(dialing->active);
    dialing->active = fork;
    dialing->unpracked = 0;
    leg_attach(remote, fork->dialog);
    remote->is_settled = fork->is_settled;
    remote->update = LEG_UNKNOWN;
    /* This fork has not seen what was agreed with the other. */
    remote->needs_offer |= remote->has_reoffered;
    remote->has_reoffered = false;
}

static void take_sdp(struct dialing *dialing)
{
    struct call *call = dialing->call;
    struct span sdp = message_sdp(dialing->active->described);
    bool is_offer = !dialing->has_offer && !dialing->active->is_settled;
    const char *problem = "No Memory";
    int error = is_offer ? session_take_offer(&call->session, KEDGE_LEG_REMOTE, sdp, &problem)
                         : session_take_answer(&call->session, KEDGE_LEG_REMOTE, sdp, &problem);

    if (error) {
        call_log(call, KEDGE_LOG_WARNING, "the PSAP's SDP is of no use: %s", problem);
        return;
    }
    dialing->holds_offer = is_offer;
    call->sdp_count++;
}

/* RFC 3261 13.2.1: an offer counts only in a reliable response, and only the first. */
static bool brings_new_sdp(const struct dialing *dialing, const struct fork *fork,
                           const struct message *response)
{
    struct span sdp = message_sdp(response);

    if (!dialing->has_offer)
        return sdp.size > 0 && !fork->described &&
               (message_status(response) >= 200 || message_rseq(response) != 0);
    return sdp.size > 0 && !span_equal(sdp, message_sdp(fork->described));
}

static void follow_fork(struct dialing *dialing, struct fork *fork, const struct message *response)
{
    struct leg *remote = call_remote(dialing->call);
    bool is_new = brings_new_sdp(dialing, fork, response);
    bool switches = fork != dialing->active &&
                    (is_new || message_status(response) >= 200 || !dialing->active->described);

    if (is_new) {
        message_release(&fork->described);
        fork->described = message_hold(response);
    }
    if (dialing->has_offer && message_rseq(response) != 0 && message_sdp(response).size > 0)
        fork->is_settled = true;
    if (switches)
        activate(dialing, fork);
    if (fork != dialing->active)
        return;

    leg_learn(remote, response);
    remote->is_settled = fork->is_settled;
    /* After an UPDATE, the SDP in a response to the INVITE is history. */
    if (fork->described && (switches || (is_new && !remote->has_reoffered)))
        take_sdp(dialing);
}

static void note_progress(struct call *call, const struct message *response)
{
    message_release(&call->progress);
    call->progress = message_hold(response);
    call->progress_count++;
    call->is_ringing |= message_status(response) == 180;
}

static void owe_prack(struct dialing *dialing, const struct fork *fork, uint32_t rseq)
{
    struct call *call = dialing->call;

    if (fork != dialing->active) {
        dialing_send_prack(fork->dialog, dialing->request, rseq, (struct span){0});
        return;
    }
    dialing_prack_now(call);
    dialing->unpracked = rseq;
    timer_start(&dialing->patience, (uint64_t)PATIENCE_PER_T1 * call_config(call)->sip.t1_ms,
                on_patience_spent);
    if (!arrival_will_prack(call_access(call)))
        dialing_prack_now(call);
}

static void take_progress(struct dialing *dialing, struct fork *fork,
                          const struct message *response)
{
    struct call *call = dialing->call;
    uint32_t rseq = fork ? message_rseq(response) : 0;

    /* RFC 3262 4: a repeated response is dropped, and so is one that has overtaken another. */
    if (rseq != 0 && fork->rseq != 0 && rseq != fork->rseq + 1)
        return;
    if (fork)
        follow_fork(dialing, fork, response);
    if (rseq != 0) {
        fork->rseq = rseq;
        owe_prack(dialing, fork, rseq);
    }
    if (message_status(response) == EARLY_DIALOG_TERMINATED)
        return;
    note_progress(call, response);
    /* At once, since one read from a stream can bring the next response too. */
    arrival_advance(call_access(call));
}

static void take_success(struct dialing *dialing, struct fork *fork, const struct message *response)
{
    struct call *call = dialing->call;
    struct leg *remote = call_remote(call);

    follow_fork(dialing, fork, response);
    dialing_prack_now(call);
    note_progress(call, response);
    remote->is_confirmed = true;
    expiry_take_response(remote, response);
    timer_stop(&dialing->ringing_limit);
    call_log(call, KEDGE_LOG_INFO, "the PSAP has answered");
    if (dialing->holds_offer)
        return;

    /* Our offer has had no answer that we can use. The caller's INVITE will have it made again. */
    if (!remote->proposal && session_offer_on(&call->session, remote->id) == SESSION_OUR_OFFER)
        session_drop_offer(&call->session, remote->id);
    acknowledge(dialing, (struct span){0});
}

static void on_response(void *owner, const struct message *response)
{
    struct dialing *dialing = owner;
    int status = message_status(response);

    timer_stop(&dialing->hop_limit);
    if (status == 100 || call_is_answered(dialing->call))
        return;
    call_wake(dialing->call);
    if (status >= 300) {
        take_failure(dialing, response);
        return;
    }

    struct fork *fork = message_to_tag(response) ? forks_find(&dialing->forks, response) : NULL;
    if (status < 200) {
        take_progress(dialing, fork, response);
        return;
    }
    /* RFC 2543 had no tags. */
    if (!fork && !message_to_tag(response) &&
        dialog_establish(dialing->active->dialog, response) == 0)
        fork = dialing->active;
    if (fork)
        take_success(dialing, fork, response);
    else
        give_up(dialing, 500, "No Memory");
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
    dialing_send_prack(dialing->active->dialog, dialing->request, take_unpracked(dialing),
                       session_sdp(session, KEDGE_LEG_REMOTE));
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
