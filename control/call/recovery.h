/*
 * Keeping each call in the store, and taking the calls of an earlier process out of it.
 *
 * Dialogs, the agreed media and the timers are kept. Transactions are not, so what was under way is
 * finished if the peer may have seen our answer, and is refused otherwise.
 */
#pragma once

#include "call/call.h"

/* Call it before a peer is sent anything that the next process would have to know of. */
void recovery_save(struct call *call);

void recovery_forget(struct call *call);

/* Whether the next process would go on with the call. */
bool recovery_would_resume(const struct call *call);

/* Opens the store, and resumes what is in it. Returns 0 or -ENOMEM. */
int recovery_open(struct anchor *anchor);
