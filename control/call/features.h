/* The 3GPP headers and bodies by which a call says how it can be moved, and that it was. */
#pragma once

#include "call/call.h"

/* Notes what the PSAP has to be told if the caller moves to the leg that `invite` opens. */
void features_note_access(struct leg *leg, const struct message *invite);

/* Gives the call a number of its own, if its phone has a use for one and one is free. */
void features_assign_number(struct call *call);

/* Adds Feature-Caps for a response to the INVITE that opened an access leg. */
void features_write(const struct leg *leg, int status, struct text *headers);

/* Whether both ends can move the call before it is answered. */
bool features_allow_early_transfer(const struct call *call, const struct caller *newcomer);

/* Tells an MSC how far the unanswered call has come. */
void features_send_state(struct leg *leg);

/* Whether this is an INFO of that package, which concerns us and not the PSAP. */
bool features_is_state_info(const struct message *request);
