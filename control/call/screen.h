/* Refusing a request, with the cause in the response and in the log. */
#pragma once

#include "sip/inbound.h"

/* Answers and frees the request. `cause` becomes the reason phrase. */
void screen_refuse(struct inbound *request, int status, const char *cause);

/* The status for an error of session_make_offer or session_make_answer. */
int screen_media_status(int error);

/* Refuses a request that is beyond our limits, and then returns false. */
bool screen_request(struct inbound *request);
