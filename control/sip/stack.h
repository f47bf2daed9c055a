/* The SIP stack: sofia-sip's transports and transactions, behind a guard on who may speak to us. */
#pragma once

#include "config/config.h"
#include "sip/inbound.h"
#include "sip/loop.h"

struct stack;

/*
 * Listens as `config` says, which must outlive the stack. `on_request` gets each request from a
 * trusted peer that belongs to no dialog. Says why if it fails, and returns a negative errno.
 */
int stack_open(struct loop *loop, const struct config_sip *config, request_handler *on_request,
               void *owner, struct stack **out);

/* Free every dialog and request first. Accepts NULL. */
void stack_close(struct stack *stack);
