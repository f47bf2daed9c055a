#include <errno.h>
#include <stdlib.h>

#include <sofia-sip/sip_status.h>

#include "sip/sofia.h"

struct inbound *inbound_create(struct stack *stack, nta_incoming_t *transaction)
{
    struct inbound *request = malloc(sizeof(*request));

    if (!request) {
        nta_incoming_treply(transaction, SIP_500_INTERNAL_SERVER_ERROR, TAG_END());
        nta_incoming_destroy(transaction);
        return NULL;
    }
    *request = (struct inbound){
        .stack = stack,
        .transaction = transaction,
        .request = nta_incoming_getrequest(transaction),
    };
    request->listener = listener_of_request(stack, request->request);
    return request;
}

const struct message *inbound_message(const struct inbound *request)
{
    return message_of(request->request);
}

static int on_ack_or_cancel(struct inbound *request, nta_incoming_t *transaction, const sip_t *sip)
{
    const struct message *message =
        sip ? message_of(nta_incoming_getrequest_ackcancel(transaction)) : NULL;

    if (sip && sip->sip_request->rq_method == sip_method_cancel)
        request->handler->cancelled(request->owner, message);
    else
        request->handler->acknowledged(request->owner, message);
    message_release(&message);
    return 0;
}

void inbound_bind(struct inbound *request, const struct inbound_handler *handler, void *owner)
{
    request->handler = handler;
    request->owner = owner;
    nta_incoming_bind(request->transaction, on_ack_or_cancel, request);
}

/* While nta remembers a reliable response, it holds back the next one, and mishandles a 2xx. */
static void forget_reliable(struct inbound *request)
{
    nta_reliable_destroy(request->reliable);
    request->reliable = NULL;
}

static int on_prack(struct inbound *request, nta_reliable_t *reliable, nta_incoming_t *transaction,
                    const sip_t *sip)
{
    (void)reliable;
    forget_reliable(request);
    if (!sip)
        return 0; /* a time-out, which on_ack_or_cancel is told next */

    struct inbound *prack = inbound_create(request->stack, transaction);
    if (prack)
        request->handler->pracked(request->owner, prack);
    return 0;
}

static msg_t *compose(struct inbound *request, int status, const char *phrase,
                      const struct outline *outline)
{
    const sip_t *asked = sip_object(request->request);
    sip_method_t method = asked->sip_request->rq_method;
    bool names_us = status > 100 && status < 300 &&
                    (method == sip_method_invite || method == sip_method_update);
    const char *tag = status > 100 ? nta_incoming_tag(request->transaction, NULL) : NULL;

    if (!phrase)
        phrase = sip_status_phrase(status);
    msg_t *msg = nta_incoming_create_response(request->transaction, status, phrase ? phrase : "");
    if (!msg)
        return NULL;

    sip_t *sip = sip_object(msg);
    /* nta keeps the pointer, and may send the response long after the phrase is gone. */
    sip->sip_status->st_phrase = su_strdup(msg_home(msg), sip->sip_status->st_phrase);
    bool failed = !sip->sip_status->st_phrase ||
                  (tag && !sip->sip_to->a_tag && sip_to_tag(msg_home(msg), sip->sip_to, tag) < 0);
    if (!failed && names_us && asked->sip_record_route)
        failed = sip_add_dup(msg, sip, (const sip_header_t *)asked->sip_record_route) < 0;
    if (failed || outline_write(outline, names_us ? request->listener : NULL, msg) < 0) {
        msg_destroy(msg);
        return NULL;
    }
    return msg;
}

int inbound_reply(struct inbound *request, int status, const char *phrase,
                  const struct outline *outline)
{
    if (inbound_is_answered(request))
        return -EALREADY;

    msg_t *msg = compose(request, status, phrase, outline);
    if (!msg)
        return -ENOMEM;
    if (status >= 200)
        forget_reliable(request);
    return nta_incoming_mreply(request->transaction, msg) < 0 ? -EIO : 0;
}

int inbound_reply_reliably(struct inbound *request, int status, const char *phrase,
                           const struct outline *outline)
{
    if (request->reliable)
        return -EBUSY;

    msg_t *msg = compose(request, status, phrase, outline);
    if (!msg)
        return -ENOMEM;
    request->reliable = nta_reliable_mreply(request->transaction, on_prack, request, msg);
    return request->reliable ? 0 : -ENOTSUP;
}

bool inbound_awaits_prack(const struct inbound *request)
{
    return request->reliable;
}

bool inbound_is_answered(const struct inbound *request)
{
    return nta_incoming_status(request->transaction) >= 200;
}

void inbound_finish(struct inbound *request, int status, const char *phrase,
                    const struct outline *outline)
{
    inbound_reply(request, status, phrase, outline);
    inbound_free(request);
}

void inbound_free(struct inbound *request)
{
    if (!request)
        return;
    forget_reliable(request);
    if (!inbound_is_answered(request))
        nta_incoming_treply(request->transaction, SIP_500_INTERNAL_SERVER_ERROR, TAG_END());
    nta_incoming_destroy(request->transaction);
    msg_destroy(request->request);
    free(request);
}
