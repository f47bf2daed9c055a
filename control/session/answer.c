/* Answering an offer on one leg so that it fits what the other leg has. */
#include <errno.h>

#include "sdp/codec.h"
#include "session/bridge.h"
#include "session/keys.h"

struct answering {
    struct session *session;
    enum kedge_leg_id leg;
    enum kedge_leg_id source;
    enum session_answer kind;
    const struct description *offer;
    bool is_trial; /* only finds out whether the answer can be made */
    struct sdp_writer writer;
    struct description answer;
    struct kedge_ip origin;
};

/* A peer that changes an AMR packing in its answer, to one that we cannot repack, has its way. */
static const struct sdp_format *find_offered(const struct answering *answering,
                                             const struct sdp_section *offer,
                                             const struct sdp_format *format)
{
    const struct sdp_format *found = codec_find(offer, format);

    if (found || answering->kind != SESSION_RELAY)
        return found;
    if (offer->kind != SDP_AUDIO)
        return format;
    found = sdp_find_type(offer, format->type);
    if (!found || (codec_coding(found).codec != KEDGE_CODEC_OPAQUE &&
                   codec_coding(format).codec != KEDGE_CODEC_OPAQUE))
        return NULL;
    return span_equal(found->name, format->name) ? found : NULL;
}

static bool is_chosen(const struct sdp_plan *plan, uint8_t type)
{
    for (unsigned i = 0; i < plan->choice_count; i++) {
        if (plan->choices[i].type == type)
            return true;
    }
    return false;
}

/* In the source's order, under the offer's numbers. False if no speech would get through. */
static bool choose_formats(const struct answering *answering, const struct sdp_section *offer,
                           const struct view *from, struct sdp_plan *plan)
{
    bool relays = answering->kind == SESSION_RELAY;
    const struct bridging bridging = {.session = answering->session, .from = from};

    for (unsigned i = 0; i < from->peer.format_count; i++) {
        const struct sdp_format *format = &from->peer.formats[i];
        const struct sdp_format *limit = view_limit(from, format);
        const struct sdp_format *offered = find_offered(answering, offer, limit);

        if (!offered || !view_agrees(from, format) || is_chosen(plan, offered->type))
            continue;
        /* Of two kinds of events, the one with the offered clock rate is to be used. */
        if (codec_is_event(format) &&
            codec_find(&from->peer, offered)->clock_rate != format->clock_rate)
            continue;
        /* The source sends text and video under our numbers, which cannot be changed on the way. */
        if (!relays && offer->kind != SDP_AUDIO && !codec_find(&from->ours, format))
            continue;

        /* Events keep the clock rate that was offered, whichever the source has. */
        bool is_own = !relays || offered->clock_rate != format->clock_rate;
        struct sdp_choice choice = {.format = is_own ? offered : format,
                                    .type = offered->type,
                                    .is_added = is_own && relays};
        /* RFC 4867 8.3.1: an answer repeats the modes of the offer, or else may limit them. */
        if (codec_mode_set(choice.format).size == 0)
            choice.mode_set = codec_mode_set(codec_mode_set(offered).size > 0 ? offered : limit);
        plan->choices[plan->choice_count++] = choice;
    }
    return bridge_answer(&bridging, offer, plan);
}

/* Returns -ENOTSUP if the line has to be refused. */
static int write_enabled(struct answering *answering, unsigned track,
                         const struct sdp_section *offer, const struct view *from)
{
    bool relays = answering->kind == SESSION_RELAY;
    bool passes_qos = relays && from->peer.has_qos;
    struct sdp_plan plan = {
        .model = relays ? &from->peer : offer,
        .style = !from->is_anchored ? SDP_COPY
                 : relays           ? SDP_ANCHOR
                                    : SDP_MIRROR,
        .direction = from->peer.direction & sdp_reverse(offer->direction),
        .keep_qos = passes_qos && offer->has_qos,
        .peer_qos = passes_qos ? (struct span){0} : offer->local_qos,
        .at.ip = from->peer.rtp.ip,
        .protocol = offer->protocol,
        .rtcp_mux = offer->rtcp_mux,
    };

    if (!from->is_anchored && !relays)
        return -ENOTSUP;
    if (from->is_anchored &&
        (offer->rtp.ip.family == AF_UNSPEC || !choose_formats(answering, offer, from, &plan)))
        return -ENOTSUP;
    if (answering->is_trial)
        return 0;
    if (from->is_anchored) {
        int error = streams_ensure_port(answering->session, track, answering->leg, &offer->rtp.ip,
                                        &plan.at);
        if (error)
            return error == -ENOMEM ? error : -ENOTSUP;
        answering->answer.anchored |= 1U << track;
        keys_answer(&answering->session->sides[answering->leg], track, offer, &plan);
    }
    answering->answer.enabled |= 1U << track;
    if (answering->origin.family == AF_UNSPEC)
        answering->origin = plan.at.ip;
    sdp_write_section(&answering->writer, &plan);
    return 0;
}

static int write_line(struct answering *answering, unsigned track)
{
    struct session *session = answering->session;
    bool is_speech = track == streams_speech_track(session);
    struct sdp_section offer;
    struct view from;
    int error = -ENOTSUP;

    if (!description_read(answering->offer, track, &offer))
        return -EINVAL;
    side_view(&session->sides[answering->source], track, &from);
    if (offer.rtp.port != 0 && from.is_live)
        error = write_enabled(answering, track, &offer, &from);
    if (error != -ENOTSUP)
        return error;

    /* What the source itself refused is passed on as refused, even the speech. */
    bool is_needed = answering->kind == SESSION_RELAY
                         ? is_speech && from.is_live
                         : is_speech || answering->kind == SESSION_LOCAL_IN_FULL ||
                               (from.is_live && !from.is_anchored);
    if (offer.rtp.port != 0 && is_needed)
        return -ENOTSUP;
    if (!answering->is_trial)
        sdp_write_disabled(&answering->writer, &offer);
    return 0;
}

static int write_lines(struct answering *answering, bool is_trial)
{
    int error = 0;

    answering->is_trial = is_trial;
    for (unsigned i = 0; !error && i < answering->offer->count; i++)
        error = write_line(answering, answering->offer->tracks[i]);
    return error;
}

int session_make_answer(struct session *session, enum kedge_leg_id leg, enum kedge_leg_id source,
                        enum session_answer kind)
{
    struct side *side = &session->sides[leg];
    bool is_open = side->offerer == SESSION_THEIR_OFFER;
    struct answering answering = {
        .session = session,
        .leg = leg,
        .source = source,
        .kind = kind,
        .offer = is_open ? &side->offer : &side->peer,
    };
    struct description *answer = &answering.answer;
    struct text body = {0};
    int error = answering.offer->is_offer && side->offerer != SESSION_OUR_OFFER ? 0 : -ENOTSUP;

    /* A peer that moves gives up its port, which must not happen if a later line fails. */
    if (!error && side->ours.anchored && answering.offer->count > 1)
        error = write_lines(&answering, true);
    if (!error)
        error = write_lines(&answering, false);
    answer->count = answering.offer->count;
    memcpy(answer->tracks, answering.offer->tracks, sizeof(answer->tracks));
    if (!error && kind != SESSION_RELAY && !answer->anchored)
        error = -ENOTSUP;
    sdp_write_end(
        &answering.writer,
        description_head(kind == SESSION_RELAY ? &session->sides[source].peer : answering.offer),
        kind == SESSION_RELAY ? SDP_ANCHOR : SDP_MIRROR, &body);
    if (!error)
        error = description_publish(side, &body, &answering.origin, answer);
    text_free(&body);

    if (!error) {
        description_replace(&side->ours, answer);
        if (is_open)
            description_replace(&side->peer, &side->offer);
        side->offerer = SESSION_NO_OFFER;
    }
    streams_update(session);
    return error;
}
