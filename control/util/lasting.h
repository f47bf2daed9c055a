/*
 * A heap of its own for what lasts as long as a call.
 *
 * Setting a call up leaves some 30 KB of SIP messages, which go when their transactions end. Among
 * those, the call's own few small objects would keep most of their pages from being given back.
 * What is allocated here is freed with free(), like anything else.
 */
#pragma once

#include "util/span.h"

/* Between these two, every allocation lasts, also one inside a library. They do not nest. */
void lasting_begin(void);
void lasting_end(void);

/* Zeroed, or NULL. */
void *lasting_allocate(size_t size);

/* With a NUL after it, or NULL. */
char *lasting_copy(struct span text);
