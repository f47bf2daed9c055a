/* Finding a part of a message body, without copying or changing anything. */
#pragma once

#include "util/span.h"

#define BODY_MAX_PARTS 64
#define BODY_MAX_DEPTH 4

struct body_part {
    struct span content; /* without the part's headers, or the line end before the next boundary */
    struct span whole;   /* from its boundary line to the next: what to cut to remove the part */
    bool alone;          /* the part is the whole body */
};

/*
 * Finds the first part of media type `wanted` in `body`, whose Content-Type is `content_type`.
 * Multipart bodies are searched to BODY_MAX_DEPTH. An SDP whose Content-Disposition is other than
 * "session" is passed over. A body with no Content-Type that begins "v=0" counts as SDP.
 *
 * It forgives LF-only line ends, any letter case, folded and compact part headers, a preamble, a
 * missing last boundary, a missing boundary parameter, and broken parts beside the wanted one.
 *
 * Returns 0, -ENOENT, or -E2BIG if the search passed BODY_MAX_PARTS or BODY_MAX_DEPTH.
 *
 * `length`, which is optional, gets the digits of the part's own Content-Length header, or an
 * empty span. Whoever replaces the content must replace those too.
 */
int body_find(struct span content_type, struct span body, const char *wanted,
              struct body_part *part, struct span *length);
