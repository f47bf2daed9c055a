#include "session/route.h"

#include "sdp/codec.h"

struct kedge_coding route_coding(const struct view *view, const struct sdp_format *format)
{
    struct kedge_coding coding = {0};

    if (view->peer.kind == SDP_AUDIO)
        coding = codec_coding(format);
    if (!kedge_codec_is_amr(coding.codec))
        return coding;

    const struct sdp_format *theirs = codec_find(&view->peer, format);
    const struct sdp_format *ours = codec_find(&view->ours, format);
    unsigned modes = theirs && ours ? coding.modes & codec_modes(theirs) & codec_modes(ours) : 0;
    if (modes != 0)
        coding.modes = modes;
    return coding;
}

bool route_is_possible(const struct session *session, struct kedge_coding from,
                       struct kedge_coding to)
{
    return from.codec != KEDGE_CODEC_OPAQUE && to.codec != KEDGE_CODEC_OPAQUE &&
           (kedge_treatment(from, to) != KEDGE_TRANSCODE || media_can_transcode(session->media));
}

const struct sdp_format *route_main_speech(const struct view *view)
{
    const struct sdp_section *answer = view->is_our_answer ? &view->ours : &view->peer;
    const struct sdp_section *offer = view->is_our_answer ? &view->peer : &view->ours;

    for (unsigned i = 0; answer->kind == SDP_AUDIO && i < answer->format_count; i++) {
        const struct sdp_format *format = &answer->formats[i];

        if (codec_carries_speech(format) && codec_is_listed(offer, format))
            return view->is_our_answer ? codec_find(offer, format) : format;
    }
    return NULL;
}

/* The same format, under the number by which the peer of `view` knows it. */
static const struct sdp_format *find_same(const struct view *view, const struct sdp_format *format)
{
    const struct sdp_format *found = codec_find(&view->peer, format);

    /* Text and video cannot be renumbered, so the peer gets what it would get with no anchor. */
    if (!found && view->peer.kind != SDP_AUDIO && codec_is_listed(&view->peer, format))
        found = codec_find(&view->ours, format);
    return found && view_agrees(view, found) ? found : NULL;
}

static struct route route_as(const struct view *to, const struct sdp_format *format,
                             struct kedge_coding from)
{
    struct kedge_coding coding = route_coding(to, format);

    return (struct route){format, coding, kedge_treatment(from, coding)};
}

static struct route find_for_payload(const struct session *session, const struct view *from,
                                     const struct sdp_format *format, const struct view *to)
{
    struct kedge_coding coding = route_coding(from, format);
    const struct sdp_format *same = find_same(to, format);
    struct route best = {0};

    if (same)
        return route_as(to, same, coding);
    for (unsigned i = 0; i < to->peer.format_count; i++) {
        struct route route = route_as(to, &to->peer.formats[i], coding);

        if (route_is_possible(session, coding, route.coding) && view_agrees(to, route.format) &&
            (!best.format || route.treatment < best.treatment))
            best = route;
    }
    return best;
}

static struct route find_for_main_speech(const struct session *session, const struct view *from,
                                         const struct view *to)
{
    const struct sdp_format *speech = route_main_speech(from);

    return speech ? find_for_payload(session, from, speech, to) : (struct route){0};
}

/* Events follow the clock of the speech, and become tones for G.711 that has none. */
static struct route find_for_event(const struct session *session, const struct view *from,
                                   const struct sdp_format *format, const struct view *to)
{
    struct route speech = find_for_main_speech(session, from, to);
    struct sdp_format wanted = *format;

    if (speech.treatment == KEDGE_TRANSCODE)
        wanted.clock_rate = speech.format->clock_rate;

    const struct sdp_format *same = find_same(to, &wanted);
    if (same || !kedge_codec_is_g711(speech.coding.codec))
        return (struct route){.format = same};
    return (struct route){speech.format, speech.coding, KEDGE_TONES};
}

struct route route_find(const struct session *session, const struct view *from,
                        const struct sdp_format *format, const struct view *to)
{
    if (!to->is_anchored || !to->has_peer)
        return (struct route){0};
    if (from->peer.kind == SDP_AUDIO && codec_is_event(format))
        return find_for_event(session, from, format, to);
    return find_for_payload(session, from, format, to);
}

bool route_needs_transcoder(const struct session *session, const struct view *a,
                            const struct view *b)
{
    return a->is_anchored && a->is_agreed && b->is_anchored && b->is_agreed &&
           (find_for_main_speech(session, a, b).treatment == KEDGE_TRANSCODE ||
            find_for_main_speech(session, b, a).treatment == KEDGE_TRANSCODE);
}

static bool share_speech(const struct view *a, const struct view *b)
{
    for (unsigned i = 0; i < a->peer.format_count; i++) {
        const struct sdp_format *format = &a->peer.formats[i];

        if (codec_carries_speech(format) && view_agrees(a, format) && find_same(b, format))
            return true;
    }
    return false;
}

/* For a format that the other peer does not have itself. */
static bool is_better_withdrawn(const struct session *session, const struct view *own,
                                const struct sdp_format *format, const struct view *other,
                                bool must_relay)
{
    struct route route = find_for_payload(session, own, format, other);

    if (route.treatment != KEDGE_TRANSCODE)
        return !route.format;
    if (must_relay)
        return true;
    /* G.711 would be in the next offer again. */
    return !kedge_codec_is_g711(codec_coding(format).codec) && share_speech(own, other);
}

bool route_needs_offer(const struct session *session, const struct view *own,
                       const struct view *other, bool must_relay)
{
    for (unsigned i = 0; i < own->peer.format_count; i++) {
        const struct sdp_format *format = &own->peer.formats[i];
        const struct sdp_format *told = codec_find(&own->ours, format);

        if (!told || !codec_carries_speech(format))
            continue;

        const struct sdp_format *taken = codec_find(&other->peer, format);
        if (!taken || !view_agrees(other, taken)
                ? is_better_withdrawn(session, own, format, other, must_relay)
                : codec_modes(format) & codec_modes(told) & ~codec_modes(view_limit(other, taken)))
            return true;
    }
    return false;
}
