/* Making an offer on one leg out of what the other leg has. */
#include <errno.h>

#include "sdp/codec.h"
#include "session/bridge.h"
#include "session/keys.h"
#include "util/log.h"

struct offering {
    struct session *session;
    enum kedge_leg_id leg;
    enum kedge_leg_id source;
    bool relays;      /* the source has an offer open; otherwise we offer what is agreed with it */
    bool has_speech;  /* an audio line is enabled */
    bool refused_any; /* a line is disabled because it can be neither anchored nor direct */
    bool refused_speech; /* likewise, an audio line */
    struct sdp_writer writer;
    struct description offer;
    struct kedge_ip origin;
};

static bool can_anchor(const struct offering *offering, const struct sdp_section *model,
                       const struct view *from, const struct view *to)
{
    const struct session *session = offering->session;

    /* A track that went direct stays so: its peers have each other's address. */
    if ((from->is_live && !from->is_anchored && session_is_agreed(session, offering->source)) ||
        (to->is_live && (!to->is_anchored || to->peer.rtp.ip.family == AF_UNSPEC)))
        return false;
    return session->config->anchor != CONFIG_ANCHOR_OFF && model->format_count > 0 &&
           model->rtp.ip.family != AF_UNSPEC;
}

/* Opens the ports of both legs, so that nothing has to wait when the answer comes. */
static int anchor(struct offering *offering, unsigned track, const struct view *to,
                  struct sdp_plan *plan)
{
    struct session *session = offering->session;
    const struct kedge_ip *peer = to->is_live && to->has_peer ? &to->peer.rtp.ip : NULL;
    struct kedge_endpoint unused;
    int error = 0;

    if (!streams_have_port(session, track, offering->source))
        error =
            streams_ensure_port(session, track, offering->source, &plan->model->rtp.ip, &unused);
    if (!error)
        error = streams_ensure_port(session, track, offering->leg, peer, &plan->at);
    if (error)
        return error;
    if (offering->relays)
        session->sides[offering->source].offer.anchored |= 1U << track;
    offering->offer.anchored |= 1U << track;
    plan->style = SDP_ANCHOR;
    return 0;
}

static void choose_formats(struct offering *offering, unsigned track, const struct view *from,
                           const struct view *to, struct sdp_plan *plan)
{
    const struct session *session = offering->session;
    const struct sdp_section *model = plan->model;
    /* A peer's own offer, such as a hold, must not fail for our lack of room. */
    const struct bridging bridging = {
        .session = session,
        .from = from,
        .may_transcode = media_can_transcode(session->media) &&
                         (offering->relays || !streams_must_relay(session, track, offering->leg)),
    };

    for (unsigned i = 0; i < model->format_count; i++) {
        const struct sdp_format *format = &model->formats[i];
        struct sdp_choice choice = {.format = format, .type = format->type};

        if (!offering->relays && !view_agrees(from, format))
            continue;
        if (!offering->relays && codec_mode_set(format).size == 0)
            choice.mode_set = codec_mode_set(view_limit(from, format));
        plan->choices[plan->choice_count++] = choice;
    }
    bridge_offer(&bridging, offering->leg, to, plan);
    numbers_assign(&offering->session->sides[offering->leg], to, plan);
}

static int write_enabled(struct offering *offering, unsigned track, const struct sdp_section *model,
                         const struct view *from)
{
    struct session *session = offering->session;
    struct view to;

    side_view(&session->sides[offering->leg], track, &to);
    struct sdp_plan plan = {
        .model = model,
        .style = SDP_COPY,
        .is_offer = true,
        .direction = model->direction,
        .keep_qos = offering->relays,
        .at.ip = model->rtp.ip,
        .protocol = to.is_anchored ? to.ours.protocol : model->protocol,
        .rtcp_mux = to.is_anchored ? to.ours.rtcp_mux && to.peer.rtcp_mux : model->rtcp_mux,
    };
    if (!offering->relays && to.is_live && to.has_peer)
        plan.peer_qos = to.peer.local_qos;

    bool is_possible = can_anchor(offering, model, from, &to);
    if (!is_possible && session->config->anchor == CONFIG_ANCHOR_REQUIRED) {
        offering->refused_any = true;
        offering->refused_speech |= model->kind == SDP_AUDIO;
        sdp_write_disabled(&offering->writer, model);
        return 0;
    }

    int error = is_possible ? anchor(offering, track, &to, &plan) : 0;
    if (error && (error == -ENOMEM || session->config->anchor == CONFIG_ANCHOR_REQUIRED))
        return error;
    if (error)
        log_warning("call %u: its %.*s goes direct, since it cannot be anchored: %s", session->call,
                    SPAN_ARGS(model->media), media_explain(error));

    if (plan.style == SDP_ANCHOR) {
        choose_formats(offering, track, from, &to, &plan);
        keys_offer(session, offering->leg, offering->relays, &to, &plan);
    }
    offering->offer.enabled |= 1U << track;
    offering->has_speech |= model->kind == SDP_AUDIO;
    if (offering->origin.family == AF_UNSPEC)
        offering->origin = plan.at.ip;
    sdp_write_section(&offering->writer, &plan);
    return 0;
}

/* Whether the peer answered an anchored line with none of the codecs that we offered. */
static bool is_fruitless(const struct view *view)
{
    for (unsigned i = 0; view->is_anchored && i < view->peer.format_count; i++) {
        if (codec_carries_speech(&view->peer.formats[i]) &&
            view_agrees(view, &view->peer.formats[i]))
            return false;
    }
    return view->is_anchored;
}

/* A line that the leg does not have yet is added only if it is enabled, or if all are new. */
static int write_line(struct offering *offering, unsigned track)
{
    const struct side *source = &offering->session->sides[offering->source];
    const struct description *before = &offering->session->sides[offering->leg].ours;
    struct sdp_section section;
    struct view from;
    int error = 0;

    side_view(source, track, &from);
    if (!offering->relays && is_fruitless(&from)) {
        if (track == streams_speech_track(offering->session))
            return -ENOTSUP;
        from.is_live = false;
    }

    bool is_listed = offering->relays && description_read(&source->offer, track, &section);
    if (offering->relays ? is_listed && section.rtp.port != 0 : from.is_live)
        error = write_enabled(offering, track, offering->relays ? &section : &from.peer, &from);
    else if ((is_listed && !before->text) || description_read(before, track, &section))
        sdp_write_disabled(&offering->writer, &section);
    else
        return 0;
    offering->offer.tracks[offering->offer.count++] = (uint8_t)track;
    return error;
}

static int write_lines(struct offering *offering, const struct description *lines)
{
    const struct description *offer = &offering->offer;
    int error = 0;

    for (unsigned i = 0; !error && i < lines->count; i++) {
        uint8_t track = lines->tracks[i];

        if (track != NO_TRACK && !memchr(offer->tracks, track, offer->count))
            error = write_line(offering, track);
    }
    return error;
}

static int open_offer(struct side *side, struct text *body, const struct kedge_ip *origin,
                      struct description *offer)
{
    int error = description_publish(side, body, origin, offer);

    if (error)
        return error;
    description_replace(&side->offer, offer);
    side->offerer = SESSION_OUR_OFFER;
    return 0;
}

int session_make_offer(struct session *session, enum kedge_leg_id leg, enum kedge_leg_id source)
{
    struct side *side = &session->sides[leg];
    struct offering offering = {
        .session = session,
        .leg = leg,
        .source = source,
        .relays = session_offer_on(session, source) == SESSION_THEIR_OFFER,
        .offer.is_offer = true,
    };
    const struct description *model =
        offering.relays ? &session->sides[source].offer : &session->sides[source].peer;
    struct text body = {0};

    if (!model->text)
        return -ENOTSUP;

    /* RFC 3264 8: the lines that the leg has keep their places, and new ones follow. */
    int error = write_lines(&offering, &side->ours);
    if (!error)
        error = write_lines(&offering, model);
    if (!error && (offering.refused_speech ? !offering.has_speech
                                           : offering.refused_any && !offering.offer.enabled))
        error = -EPROTONOSUPPORT;
    if (!error && offering.offer.count == 0)
        error = -ENOTSUP;
    sdp_write_end(&offering.writer, description_head(model), SDP_ANCHOR, &body);
    if (!error)
        error = open_offer(side, &body, &offering.origin, &offering.offer);
    text_free(&body);
    streams_update(session);
    return error;
}

int session_repeat_offer(struct session *session, enum kedge_leg_id leg)
{
    struct side *side = &session->sides[leg];
    struct description offer = side->ours;
    struct span rest = description_text(&side->ours);
    struct text body = {0};

    if (!side->ours.text)
        return -ENOTSUP;
    span_cut(&rest, '\n'); /* v= */
    span_cut(&rest, '\n'); /* o= */
    text_add(&body, rest);
    offer.is_offer = true;
    return open_offer(side, &body, &side->origin.ip, &offer);
}
