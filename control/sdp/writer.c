#include "sdp/writer.h"

#include <stdio.h>

/* These describe the peer's own sockets, sources or keys, none of which the other leg meets. */
static const char *const transport_attributes[] = {
    "rtcp",
    "rtcp-mux",
    "rtcp-mux-only",
    "candidate",
    "remote-candidates",
    "ice-ufrag",
    "ice-pwd",
    "ice-options",
    "ice-lite",
    "altc",
    "end-of-candidates",
    "ssrc",
    "ssrc-group",
    "crypto",
    "fingerprint",
    "setup",
    "zrtp-hash",
    "tcap",
    "pcfg",
    "acfg",
    "ecn-capable-rtp",
    "source-filter",
    NULL,
};

static const char *const qos_attributes[] = {"curr", "des", "conf", NULL};
static const char *const format_attributes[] = {"rtpmap", "fmtp", "rtcp-fb", "imageattr", NULL};
static const char *const mirrored_attributes[] = {"rtpmap",   "fmtp", "ptime",
                                                  "maxptime", "mid",  NULL};

/* What has been written of one section so far. */
struct progress {
    bool direction;
    uint64_t maps;       /* a bit for each choice whose rtpmap is out */
    uint64_t parameters; /* likewise for its fmtp */
};

static bool is_among(struct span name, const char *const *names)
{
    for (; *names; names++) {
        if (span_is(name, *names))
            return true;
    }
    return false;
}

static void put_line(struct text *out, char type, struct span value)
{
    const char start[] = {type, '='};

    text_add(out, (struct span){start, sizeof(start)});
    text_add(out, value);
    text_put(out, "\r\n");
}

static void format_address(char *text, size_t size, const struct kedge_ip *ip)
{
    char address[KEDGE_IP_TEXT_SIZE];

    snprintf(text, size, "IN IP%c %s", ip->family == AF_INET6 ? '6' : '4',
             ip->family == AF_UNSPEC ? "0.0.0.0" : kedge_ip_format(ip, address));
}

void sdp_put_address(struct text *out, const struct kedge_ip *ip)
{
    char text[sizeof("IN IP6 ") + KEDGE_IP_TEXT_SIZE];

    format_address(text, sizeof(text), ip);
    text_put(out, text);
}

static void put_media_line(struct text *out, const struct sdp_plan *plan)
{
    const struct sdp_section *model = plan->model;

    if (plan->style == SDP_COPY) {
        text_printf(out, "m=%.*s %.*s %.*s %.*s\r\n", SPAN_ARGS(model->media),
                    SPAN_ARGS(model->ports), SPAN_ARGS(model->protocol),
                    SPAN_ARGS(model->format_list));
        return;
    }
    text_printf(out, "m=%.*s %u %.*s", SPAN_ARGS(model->media), plan->at.port,
                SPAN_ARGS(plan->protocol));
    for (unsigned i = 0; i < plan->choice_count; i++) {
        text_put(out, " ");
        text_put_number(out, plan->choices[i].type);
    }
    text_put(out, "\r\n");
}

static void put_connection(struct sdp_writer *writer, const struct sdp_plan *plan)
{
    char connection[sizeof(writer->connection)];

    if (plan->style == SDP_COPY)
        snprintf(connection, sizeof(connection), "%.*s", SPAN_ARGS(plan->model->connection));
    else
        format_address(connection, sizeof(connection), &plan->at.ip);
    if (writer->connection[0] == '\0')
        memcpy(writer->connection, connection, sizeof(connection));
    else if (strcmp(writer->connection, connection) != 0)
        put_line(&writer->sections, 'c', span_of(connection));
}

/* For a format that the model does not define, if its number alone does not say what it is. */
static void put_map(struct text *out, const struct sdp_choice *choice)
{
    const struct sdp_format *format = choice->format;

    if (format->name.size == 0 ||
        (choice->type == format->type && !format->inherited && !choice->is_added))
        return;
    text_printf(out, "a=rtpmap:%u %.*s/%u", choice->type, SPAN_ARGS(format->name),
                format->clock_rate);
    if (format->channels > 1)
        text_printf(out, "/%u", format->channels);
    text_put(out, "\r\n");
}

static void put_parameters(struct text *out, const struct sdp_choice *choice)
{
    struct span own = choice->format->parameters;
    bool adds = choice->mode_set.size > 0;

    if (!adds && own.size == 0)
        return;
    text_printf(out, "a=fmtp:%u %s%.*s%s%.*s\r\n", choice->type, adds ? "mode-set=" : "",
                SPAN_ARGS(choice->mode_set), adds && own.size > 0 ? ";" : "", SPAN_ARGS(own));
}

/* Renumbers the line or drops it. One about a type that was never listed stays, if it can. */
static void put_format_line(struct text *out, const struct sdp_plan *plan,
                            const struct sdp_line *line, struct progress *progress)
{
    struct span rest = line->argument;
    uint32_t type = SDP_TYPES;
    bool taken = false;

    span_number(span_cut_word(&rest), SDP_TYPES - 1, &type);
    rest = span_trim(rest);
    for (unsigned i = 0; i < plan->choice_count; i++) {
        const struct sdp_choice *choice = &plan->choices[i];

        taken |= choice->type == type;
        if (choice->is_added || choice->format->type != type)
            continue;
        if (span_is(line->name, "fmtp") && !(progress->parameters >> i & 1)) {
            put_parameters(out, choice);
            progress->parameters |= UINT64_C(1) << i;
        } else {
            progress->maps |= (uint64_t)span_is(line->name, "rtpmap") << i;
            text_printf(out, "a=%.*s:%u %.*s\r\n", SPAN_ARGS(line->name), choice->type,
                        SPAN_ARGS(rest));
        }
        return;
    }
    if (!taken && plan->style == SDP_ANCHOR && !sdp_find_type(plan->model, type))
        put_line(out, 'a', line->value);
}

static void put_direction(struct text *out, const struct sdp_plan *plan, struct progress *progress)
{
    if (!progress->direction)
        put_line(out, 'a', span_of(sdp_direction_name(plan->direction)));
    progress->direction = true;
}

static bool passes(const struct sdp_plan *plan, struct span name)
{
    if (is_among(name, qos_attributes))
        return plan->keep_qos;
    if (plan->style == SDP_MIRROR)
        return is_among(name, mirrored_attributes);
    return !span_is(name, "vcc") &&
           (plan->style == SDP_COPY || !is_among(name, transport_attributes));
}

static void put_attribute(struct text *out, const struct sdp_plan *plan,
                          const struct sdp_line *line, struct progress *progress)
{
    enum sdp_direction direction;

    if (sdp_read_direction(line, &direction))
        put_direction(out, plan, progress);
    else if (!passes(plan, line->name))
        return;
    else if (plan->style != SDP_COPY && is_among(line->name, format_attributes))
        put_format_line(out, plan, line, progress);
    else
        put_line(out, 'a', line->value);
}

/* An answer that waits for the peer's bearer asks to be told of it (RFC 3312 7). */
static void put_own_qos(struct text *out, const struct sdp_plan *plan)
{
    text_printf(out,
                "a=curr:qos local sendrecv\r\na=curr:qos remote %.*s\r\n"
                "a=des:qos mandatory local sendrecv\r\na=des:qos %s remote sendrecv\r\n",
                SPAN_ARGS(plan->peer_qos), plan->is_offer ? "optional" : "mandatory");
    if (!plan->is_offer && !span_is(plan->peer_qos, "sendrecv"))
        text_put(out, "a=conf:qos remote sendrecv\r\n");
}

/* The lines that the model lacked. */
static void put_missing(struct text *out, const struct sdp_plan *plan, struct progress *progress)
{
    for (unsigned i = 0; plan->style != SDP_COPY && i < plan->choice_count; i++) {
        if (!(progress->maps >> i & 1))
            put_map(out, &plan->choices[i]);
        if (!(progress->parameters >> i & 1))
            put_parameters(out, &plan->choices[i]);
    }
    text_add(out, text_span(&plan->crypto));
    out->failed |= plan->crypto.failed;
    if (plan->style != SDP_COPY && plan->rtcp_mux)
        text_put(out, "a=rtcp-mux\r\n");
    if (plan->peer_qos.size > 0)
        put_own_qos(out, plan);
    if (plan->direction != SDP_SENDS_AND_RECEIVES)
        put_direction(out, plan, progress);
}

void sdp_write_section(struct sdp_writer *writer, struct sdp_plan *plan)
{
    struct text *out = &writer->sections;
    struct span rest = plan->model->text;
    struct progress progress = {0};
    struct sdp_line line;

    writer->anchors |= plan->style != SDP_COPY;
    writer->copies |= plan->style == SDP_COPY;
    put_media_line(out, plan);
    sdp_next_line(&rest, &line);

    /* Only a title may come before the connection. */
    struct span after_title = rest;
    if (sdp_next_line(&after_title, &line) && line.type == 'i') {
        put_line(out, 'i', line.value);
        rest = after_title;
    }
    put_connection(writer, plan);

    while (sdp_next_line(&rest, &line)) {
        if (line.type == 'a')
            put_attribute(out, plan, &line, &progress);
        else if (line.type == 'b' || (line.type != 'c' && plan->style != SDP_MIRROR))
            put_line(out, line.type, line.value);
    }
    put_missing(out, plan, &progress);
    text_free(&plan->crypto);
}

void sdp_write_disabled(struct sdp_writer *writer, const struct sdp_section *model)
{
    struct span protocol = model->protocol.size > 0 ? model->protocol : span_of("RTP/AVP");
    struct span formats = model->format_list;
    struct span first = span_cut_word(&formats);

    text_printf(&writer->sections, "m=%.*s 0 %.*s %.*s\r\n", SPAN_ARGS(model->media),
                SPAN_ARGS(protocol), SPAN_ARGS(first.size > 0 ? first : span_of("0")));
}

static bool stays_in_head(const struct sdp_writer *writer, const struct sdp_line *line,
                          enum sdp_style style)
{
    struct span argument = line->argument;
    enum sdp_direction direction;

    if (style == SDP_MIRROR || sdp_read_direction(line, &direction) || span_is(line->name, "vcc"))
        return false;
    if (span_is(line->name, "group") && span_skip(&argument, "BUNDLE"))
        return !writer->anchors;
    /* A section that goes direct may rely on the session's keys and ICE credentials. */
    return writer->copies || !is_among(line->name, transport_attributes);
}

/* Copies the lines of the given types, or with `others` those of any type but these. */
static unsigned copy_head_lines(const struct sdp_writer *writer, struct text *out, struct span head,
                                const char *types, bool others, enum sdp_style style)
{
    struct sdp_line line;
    unsigned count = 0;

    while (sdp_next_line(&head, &line)) {
        bool is_named = strchr(types, line.type);

        if (is_named == others || line.value.size == 0 ||
            (line.type == 'a' && !stays_in_head(writer, &line, style)))
            continue;
        put_line(out, line.type, line.value);
        count++;
    }
    return count;
}

/* In the order of RFC 8866 5, with the lines that must be there. */
void sdp_write_end(struct sdp_writer *writer, struct span head, enum sdp_style style,
                   struct text *out)
{
    if (style == SDP_MIRROR || copy_head_lines(writer, out, head, "s", false, style) == 0)
        text_put(out, "s=-\r\n");
    if (style != SDP_MIRROR)
        copy_head_lines(writer, out, head, "iuep", false, style);
    put_line(out, 'c', span_of(writer->connection[0] ? writer->connection : "IN IP4 0.0.0.0"));
    copy_head_lines(writer, out, head, "b", false, style);
    if (copy_head_lines(writer, out, head, "tr", false, style) == 0)
        text_put(out, "t=0 0\r\n");
    copy_head_lines(writer, out, head, "vosiuepcbtr", true, style);

    text_add(out, text_span(&writer->sections));
    out->failed |= writer->sections.failed;
    text_free(&writer->sections);
}
