/* Finding the call that a transfer INVITE is about. */
#pragma once

#include "call/anchor.h"
#include "call/caller.h"

/* Whether any call fits. */
bool search_has_match(const struct anchor *anchor, const struct caller *caller);

/* Hands `invite` to its call, or refuses or redirects it. */
void search_begin(struct anchor *anchor, struct inbound *invite, const struct caller *caller);

/* Refuses the INVITEs that are still being searched for. */
void search_drop_all(struct anchor *anchor);
