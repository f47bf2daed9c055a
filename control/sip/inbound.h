/* A request that we received, and must answer. */
#pragma once

#include "sip/outline.h"

struct inbound;

/* The handler owns the request, and must free it sooner or later. */
typedef void request_handler(void *owner, struct inbound *request);

/* What may follow an INVITE. Each may free it. */
struct inbound_handler {
    /* `ack` is NULL if the ACK for a 2xx, or the PRACK for a reliable response, never came. */
    void (*acknowledged)(void *owner, const struct message *ack);
    /* If this leaves the INVITE unanswered, it gets 487. */
    void (*cancelled)(void *owner, const struct message *cancel);
    /* Needed only by those who call inbound_reply_reliably. */
    request_handler *pracked;
};

const struct message *inbound_message(const struct inbound *request);

void inbound_bind(struct inbound *request, const struct inbound_handler *handler, void *owner);

/* A NULL phrase gives the standard one. A 2xx to an INVITE is repeated until its ACK. */
int inbound_reply(struct inbound *request, int status, const char *phrase,
                  const struct outline *outline);

/*
 * Sends a provisional response that is repeated until its PRACK (RFC 3262). Returns -EBUSY while
 * another awaits its own, and -ENOTSUP if the peer has no 100rel.
 */
int inbound_reply_reliably(struct inbound *request, int status, const char *phrase,
                           const struct outline *outline);

/* Says 100, unless something has been said. The peer then stops repeating the request. */
void inbound_say_trying(struct inbound *request);

bool inbound_awaits_prack(const struct inbound *request);
bool inbound_is_answered(const struct inbound *request);

/* Sends a final response, unless one was sent, and frees the request. */
void inbound_finish(struct inbound *request, int status, const char *phrase,
                    const struct outline *outline);

/* A request that is unanswered gets 500. Accepts NULL. */
void inbound_free(struct inbound *request);
