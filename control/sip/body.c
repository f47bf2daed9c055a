#include "sip/body.h"

#include <errno.h>

#define SDP_TYPE "application/sdp"

/* A body, or one part of it. */
struct entity {
    struct span type;
    struct span disposition;
    struct span length;
    struct span content;
    struct span whole;
};

/* A multipart body that is being walked. */
struct multipart {
    struct span boundary;
    struct span rest; /* from the next boundary line on */
};

static struct span span_between(const char *from, const char *to)
{
    return (struct span){from, (size_t)(to - from)};
}

static const char *span_end(struct span span)
{
    return span.at + span.size;
}

/* Whether `line` is "--boundary". `*last` says whether it is "--boundary--". */
static bool is_boundary_line(struct span line, struct span boundary, bool *last)
{
    if (!span_skip(&line, "--") || line.size < boundary.size ||
        !span_equal((struct span){line.at, boundary.size}, boundary))
        return false;
    line = span_between(line.at + boundary.size, span_end(line));
    *last = span_skip(&line, "--");
    return span_trim(line).size == 0;
}

/* `text`, which is not NULL, from its first boundary line on. Empty, at its end, if it has none. */
static struct span seek_boundary(struct span text, struct span boundary)
{
    bool last;

    for (struct span rest = text; rest.size > 0; text = rest) {
        if (is_boundary_line(span_cut(&rest, '\n'), boundary, &last))
            break;
    }
    return text;
}

static struct multipart multipart_open(const struct entity *entity)
{
    struct multipart walk = {0};

    if (span_parameter(entity->type, "boundary", &walk.boundary) && walk.boundary.size > 0)
        walk.rest = seek_boundary(entity->content, walk.boundary);

    /* With no boundary parameter, or a wrong one, the first line that looks the part decides. */
    for (struct span rest = entity->content; walk.rest.size == 0 && rest.size > 0;) {
        struct span from = rest;
        struct span line = span_trim(span_cut(&rest, '\n'));

        if (from.at[0] == '-' && span_skip(&line, "--") && line.size > 0)
            walk = (struct multipart){line, from};
    }
    return walk;
}

/* Takes one header off `*rest`, with the lines that continue it. */
static struct span cut_header(struct span *rest)
{
    struct span header = span_cut(rest, '\n');

    while (rest->size > 0 && (rest->at[0] == ' ' || rest->at[0] == '\t')) {
        struct span after = *rest;
        struct span line = span_cut(&after, '\n');

        if (span_trim(line).size == 0)
            break;
        header = span_between(header.at, span_end(line));
        *rest = after;
    }
    return header;
}

/* Moves the headers out of `part->content`. A line that is no header begins the content. */
static void read_headers(struct entity *part)
{
    while (part->content.size > 0) {
        struct span rest = part->content;
        struct span line = span_cut(&rest, '\n');

        if (span_trim(line).size == 0)
            part->content = rest;
        if (!span_contains(line, ":"))
            return;

        struct span value = cut_header(&part->content);
        struct span name = span_trim(span_cut(&value, ':'));
        if (span_is(name, "Content-Type") || span_is(name, "c"))
            part->type = span_trim(value);
        else if (span_is(name, "Content-Length") || span_is(name, "l"))
            part->length = span_trim(value);
        else if (span_is(name, "Content-Disposition"))
            part->disposition = span_trim(value);
    }
}

static bool multipart_next(struct multipart *walk, struct entity *part)
{
    struct span rest = walk->rest;
    bool last = false;

    if (!is_boundary_line(span_cut(&rest, '\n'), walk->boundary, &last) || last)
        return false;

    struct span next = seek_boundary(rest, walk->boundary);
    struct span content = span_between(rest.at, next.at);
    if (next.size > 0 && content.size > 0) {
        content.size--;
        if (content.size > 0 && content.at[content.size - 1] == '\r')
            content.size--;
    }
    *part = (struct entity){.content = content, .whole = span_between(walk->rest.at, next.at)};
    read_headers(part);
    walk->rest = next;
    return true;
}

static struct span without_parameters(struct span value)
{
    return span_trim(span_cut(&value, ';'));
}

static bool is_wanted(const struct entity *entity, const char *wanted)
{
    struct span type = without_parameters(entity->type);
    struct span disposition = without_parameters(entity->disposition);
    struct span content = span_trim(entity->content);

    if (type.size == 0 && span_skip(&content, "v=0"))
        type = span_of(SDP_TYPE);
    if (entity->content.size == 0 || !span_is(type, wanted))
        return false;
    return !span_is(type, SDP_TYPE) || disposition.size == 0 || span_is(disposition, "session");
}

static bool is_multipart(const struct entity *entity)
{
    struct span type = span_trim(entity->type);

    return entity->content.size > 0 && span_skip(&type, "multipart/");
}

int body_find(struct span content_type, struct span body, const char *wanted,
              struct body_part *part, struct span *length)
{
    struct entity entity = {.type = content_type, .content = body, .whole = body};
    struct multipart walks[BODY_MAX_DEPTH];
    unsigned depth = 0;
    int error = -ENOENT;

    for (unsigned parts = 0; !is_wanted(&entity, wanted); parts++) {
        /* A part that is nested too deep must not hide the wanted one beside it. */
        if (is_multipart(&entity) && depth == BODY_MAX_DEPTH)
            error = -E2BIG;
        else if (is_multipart(&entity))
            walks[depth++] = multipart_open(&entity);

        while (depth > 0 && !multipart_next(&walks[depth - 1], &entity))
            depth--;
        if (depth == 0)
            return error;
        if (parts == BODY_MAX_PARTS)
            return -E2BIG;
    }
    *part = (struct body_part){entity.content, entity.whole, depth == 0};
    if (length)
        *length = entity.length;
    return 0;
}
