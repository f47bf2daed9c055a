#include "session/session.h"

#include <errno.h>

#include "session/route.h"

void session_init(struct session *session, struct media *media, const struct config_media *config,
                  uint32_t call, const struct media_listener *listener, void *owner)
{
    session->media = media;
    session->config = config;
    session->call = call;
    session->listener = listener;
    session->owner = owner;
}

static void clear_side(struct side *side)
{
    description_clear(&side->peer);
    description_clear(&side->ours);
    description_clear(&side->offer);
    *side = (struct side){0};
}

void session_clear(struct session *session)
{
    for (unsigned leg = 0; leg < KEDGE_LEG_COUNT; leg++)
        clear_side(&session->sides[leg]);
    streams_update(session);
}

static void bind_numbers(struct session *session, struct side *side,
                         const struct description *description)
{
    struct sdp_section section;

    for (unsigned i = 0; i < description->count; i++) {
        unsigned track = description->tracks[i];

        if (track != NO_TRACK && session->tracks[track].kind == SDP_AUDIO &&
            description_read(description, track, &section))
            numbers_bind(side, &section, description->is_offer);
    }
}

int session_take_offer(struct session *session, enum kedge_leg_id leg, struct span sdp,
                       const char **problem)
{
    struct side *side = &session->sides[leg];
    struct description offer = {.is_offer = true};
    int error = description_take(session, &side->ours, sdp, &offer, problem);

    if (error)
        return error;
    bind_numbers(session, side, &offer);
    description_replace(&side->offer, &offer);
    side->offerer = SESSION_THEIR_OFFER;
    return 0;
}

int session_take_answer(struct session *session, enum kedge_leg_id leg, struct span sdp,
                        const char **problem)
{
    struct side *side = &session->sides[leg];
    bool is_open = side->offerer == SESSION_OUR_OFFER;
    struct description answer = {0};

    if (!is_open && !side->ours.text) {
        *problem = "SDP Answer Without Offer";
        return -EINVAL;
    }

    int error =
        description_take(session, is_open ? &side->offer : &side->ours, sdp, &answer, problem);

    if (error)
        return error;
    bind_numbers(session, side, &answer);
    description_replace(&side->peer, &answer);
    if (is_open) {
        description_replace(&side->ours, &side->offer);
        side->offerer = SESSION_NO_OFFER;
    }
    streams_update(session);
    return 0;
}

void session_drop_offer(struct session *session, enum kedge_leg_id leg)
{
    struct side *side = &session->sides[leg];

    if (side->offerer == SESSION_NO_OFFER)
        return;
    description_clear(&side->offer);
    side->offerer = SESSION_NO_OFFER;
    streams_update(session);
}

void session_drop_side(struct session *session, enum kedge_leg_id leg)
{
    clear_side(&session->sides[leg]);
    streams_update(session);
}

void session_prefer(struct session *session, enum kedge_leg_id leg)
{
    if (session->preferred == leg)
        return;
    session->preferred = leg;
    streams_update(session);
}

struct span session_sdp(const struct session *session, enum kedge_leg_id leg)
{
    const struct side *side = &session->sides[leg];

    if (side->offerer == SESSION_THEIR_OFFER)
        return (struct span){0};
    return description_text(side->offerer == SESSION_OUR_OFFER ? &side->offer : &side->ours);
}

bool session_has_preconditions(const struct session *session, enum kedge_leg_id leg)
{
    const struct side *side = &session->sides[leg];
    struct sdp_section section;

    return description_read(side->offerer == SESSION_THEIR_OFFER ? &side->offer : &side->peer,
                            streams_leading_track(session), &section) &&
           section.has_qos;
}

static bool is_stale(const struct view *own, bool was_offered, const struct view *other)
{
    if (!own->is_live || !other->is_live)
        return own->is_live;

    /* An answer could not say more than its offer allowed. */
    enum sdp_direction allowed =
        was_offered ? SDP_SENDS_AND_RECEIVES : sdp_reverse(own->peer.direction);
    if ((own->is_anchored && !other->is_anchored) ||
        (other->peer.direction & allowed & ~own->ours.direction))
        return true;
    return !own->is_anchored && (own->ours.rtp.port != other->peer.rtp.port ||
                                 !span_equal(own->ours.connection, other->peer.connection));
}

bool session_is_stale(const struct session *session, enum kedge_leg_id leg, enum kedge_leg_id other)
{
    struct view own;
    struct view others;

    if (!session_is_agreed(session, leg) || !session_is_agreed(session, other))
        return false;
    for (unsigned track = 0; track < session->track_count; track++) {
        side_view(&session->sides[leg], track, &own);
        side_view(&session->sides[other], track, &others);
        if (is_stale(&own, session->sides[leg].ours.is_offer, &others))
            return true;
        if (own.is_anchored &&
            (!streams_reach(session, track, leg, &own.peer.rtp.ip) ||
             route_needs_offer(session, &own, &others, streams_must_relay(session, track, leg))))
            return true;
    }
    return false;
}

bool session_is_anchored(const struct session *session)
{
    return streams_have_port(session, streams_leading_track(session), KEDGE_LEG_REMOTE);
}

int session_status(const struct session *session)
{
    int status = 0;

    for (unsigned i = 0; status == 0 && i < session->track_count; i++) {
        if (session->tracks[i].stream)
            status = media_stream_status(session->tracks[i].stream);
    }
    return status;
}
