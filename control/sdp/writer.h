/* Writing an SDP by editing another, line by line. */
#pragma once

#include "sdp/sdp.h"
#include "util/text.h"

enum sdp_style {
    SDP_COPY,   /* not anchored: the model's address and all of its lines */
    SDP_ANCHOR, /* the model's lines, less those that describe its own transport */
    SDP_MIRROR, /* the model is the offer that this answers: only what an answer repeats */
};

/* A format, as it will be written. */
struct sdp_choice {
    const struct sdp_format *format;
    uint8_t type;
    struct span mode_set; /* to add to its parameters, or empty */
    bool is_added; /* it is not one of the model's, so none of the model's lines is about it */
};

struct sdp_plan {
    const struct sdp_section *model;
    enum sdp_style style;
    bool is_offer;
    enum sdp_direction direction;
    /*
     * Preconditions (RFC 3312). The model's lines pass only if `keep_qos`. If `peer_qos` is not
     * empty, we write our own: they repeat that status of the peer, and say that we are ready.
     */
    bool keep_qos;
    struct span peer_qos;
    /* The rest does not apply to SDP_COPY. */
    struct kedge_endpoint at;
    struct span protocol;
    struct text crypto; /* whole a=crypto lines; sdp_write_section frees them */
    bool rtcp_mux;
    unsigned choice_count;
    struct sdp_choice choices[SDP_MAX_FORMATS];
};

/* Starts as {0}. */
struct sdp_writer {
    struct text sections;
    /* Of the first enabled section, which becomes the session's. It may be a host name. */
    char connection[sizeof("IN IP4 ") + 255];
    bool anchors; /* some section names our address */
    bool copies;  /* some section names the model's */
};

void sdp_write_section(struct sdp_writer *writer, struct sdp_plan *plan);

/* Keeps the place of a line that is refused or withdrawn. */
void sdp_write_disabled(struct sdp_writer *writer, const struct sdp_section *model);

/*
 * Adds to `out` all that follows the o= line: the session's lines, taken from `head`, and the
 * sections. Frees what the writer holds.
 */
void sdp_write_end(struct sdp_writer *writer, struct span head, enum sdp_style style,
                   struct text *out);

/* "IN IP4 192.0.2.1" */
void sdp_put_address(struct text *out, const struct kedge_ip *ip);
