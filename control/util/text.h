/* A growing buffer. A failure to grow sticks, so a writer checks once, at the end. */
#pragma once

#include "util/span.h"

/* Starts as {0}. `at` is NULL or ends in a NUL that `size` does not count. */
struct text {
    char *at;
    size_t size;
    size_t room;
    bool failed;
};

void text_add(struct text *text, struct span span);
void text_put(struct text *text, const char *string);
void text_put_number(struct text *text, uint64_t number);
__attribute__((format(printf, 2, 3))) void text_printf(struct text *text, const char *format, ...);

static inline struct span text_span(const struct text *text)
{
    return (struct span){text->at, text->size};
}

/* Leaves the text empty and usable. What it held is wiped, since an SDP may have keys. */
void text_free(struct text *text);
