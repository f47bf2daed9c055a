#include "util/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* Enough for an ordinary SDP, so that most texts are allocated once. */
#define FIRST_ROOM 1000

static bool make_room(struct text *text, size_t more)
{
    if (text->failed || text->size + more < text->room)
        return !text->failed;

    size_t room = text->room * 2 + more + FIRST_ROOM;
    struct text grown = {.at = malloc(room), .size = text->size, .room = room};
    if (!grown.at) {
        text->failed = true;
        return false;
    }
    if (text->at)
        memcpy(grown.at, text->at, text->size);
    grown.at[grown.size] = '\0';
    text_free(text);
    *text = grown;
    return true;
}

void text_add(struct text *text, struct span span)
{
    if (span.size == 0 || !make_room(text, span.size))
        return;
    memcpy(text->at + text->size, span.at, span.size);
    text->size += span.size;
    text->at[text->size] = '\0';
}

void text_put(struct text *text, const char *string)
{
    text_add(text, span_of(string));
}

void text_put_number(struct text *text, uint64_t number)
{
    char digits[20];
    size_t first = sizeof(digits);

    do {
        digits[--first] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    text_add(text, (struct span){digits + first, sizeof(digits) - first});
}

void text_printf(struct text *text, const char *format, ...)
{
    size_t size = 0;

    while (make_room(text, size)) {
        va_list args;

        va_start(args, format);
        size = (size_t)vsnprintf(text->at + text->size, text->room - text->size, format, args);
        va_end(args);
        if (text->size + size < text->room) {
            text->size += size;
            return;
        }
        text->at[text->size] = '\0';
    }
}

void text_free(struct text *text)
{
    if (text->at)
        explicit_bzero(text->at, text->room);
    free(text->at);
    *text = (struct text){0};
}
