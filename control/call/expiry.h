/* The session timer of one leg (RFC 4028). */
#pragma once

#include "sip/message.h"
#include "util/text.h"
#include "util/timer.h"

struct leg;

struct expiry {
    uint32_t interval_s; /* 0 while the leg has no session timer */
    uint32_t minimum_s;  /* what a 422 has demanded */
    uint32_t attempts;   /* to refresh, since the last success */
    bool we_refresh;
    struct timer timer;
};

/* Adds the headers for an INVITE or UPDATE that we send. */
void expiry_request(const struct leg *leg, struct text *headers);

/* Takes in the final response to that request. */
void expiry_take_response(struct leg *leg, const struct message *response);

/* Takes in the peer's INVITE or UPDATE, and adds the headers for our 2xx. */
void expiry_grant(struct leg *leg, const struct message *request, struct text *headers);

/* The peer has tried to refresh. Whatever the other leg makes of that, it has done its part. */
void expiry_prolong(struct leg *leg);

/* Takes in a 422. Returns whether the request is worth sending again. */
bool expiry_raise(struct leg *leg, const struct message *response);
