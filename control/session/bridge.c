#include "session/bridge.h"

#include "sdp/codec.h"
#include "session/route.h"

#define TEXT(string)               \
    {                              \
        string, sizeof(string) - 1 \
    }
#define FORMAT(number, codec, rate) \
    .name = TEXT(codec), .clock_rate = (rate), .channels = 1, .type = (number)

static const struct sdp_format psap_formats[] = {
    {FORMAT(8, "PCMA", 8000)},
    {FORMAT(0, "PCMU", 8000)},
    {FORMAT(101, "telephone-event", 8000), .parameters = TEXT("0-15")},
    {.name = {0}},
};

/* For a caller that asks for an offer, when the PSAP has nothing but G.711. */
static const struct sdp_format caller_formats[] = {
    {FORMAT(96, "AMR-WB", 16000)},
    {FORMAT(97, "AMR", 8000)},
    {.name = {0}},
};

/* Of what the plan has, the speech that is cheapest to turn into `coding`; or NULL. */
static const struct sdp_choice *cheapest_source(const struct bridging *bridging,
                                                const struct sdp_plan *plan,
                                                struct kedge_coding coding,
                                                enum kedge_treatment *treatment)
{
    const struct sdp_choice *best = NULL;

    for (unsigned i = 0; i < plan->choice_count; i++) {
        struct kedge_coding own = codec_coding(plan->choices[i].format);
        enum kedge_treatment needed = kedge_treatment(own, coding);

        if (!route_is_possible(bridging->session, own, coding) ||
            (needed == KEDGE_TRANSCODE && !bridging->may_transcode) ||
            (best && needed >= *treatment))
            continue;
        best = &plan->choices[i];
        *treatment = needed;
    }
    return best;
}

static bool has_format(const struct sdp_plan *plan, const struct sdp_format *format)
{
    for (unsigned i = 0; i < plan->choice_count; i++) {
        const struct sdp_format *own = plan->choices[i].format;

        if ((codec_fits(own, format) && own->clock_rate == format->clock_rate) ||
            (own->type == format->type && own->type < SDP_FIRST_DYNAMIC_TYPE))
            return true;
    }
    return false;
}

static void add(struct sdp_plan *plan, const struct sdp_format *format, struct span mode_set,
                bool as_first)
{
    unsigned at = as_first ? 0 : plan->choice_count;

    if (plan->choice_count == SDP_MAX_FORMATS || has_format(plan, format))
        return;
    memmove(plan->choices + at + 1, plan->choices + at,
            (plan->choice_count++ - at) * sizeof(*plan->choices));
    plan->choices[at] = (struct sdp_choice){
        .format = format,
        .type = format->type,
        .mode_set = codec_mode_set(format).size == 0 ? mode_set : (struct span){0},
        .is_added = sdp_find_type(plan->model, format->type) != format,
    };
}

/* The events of `section` that go best with `speech`, or NULL. */
static const struct sdp_format *events_beside(const struct sdp_section *section,
                                              const struct sdp_format *speech)
{
    return codec_find(section,
                      &(struct sdp_format){FORMAT(0, "telephone-event", speech->clock_rate)});
}

static bool keeps_speech(const struct sdp_plan *plan, const struct view *to)
{
    for (unsigned i = 0; i < plan->choice_count; i++) {
        const struct sdp_format *format = plan->choices[i].format;

        if (codec_carries_speech(format) && codec_is_listed(&to->peer, format) &&
            view_agrees(to, format))
            return true;
    }
    return false;
}

/*
 * A packing never need change, nor a codec that we are converting already: a caller's bearer was
 * set up for it. But a PSAP is given the chance to end the transcoding.
 */
static bool stays_first(const struct view *from, enum kedge_leg_id leg,
                        const struct sdp_format *current, enum kedge_treatment treatment)
{
    if (treatment == KEDGE_REPACK)
        return true;
    return from->is_live && !codec_is_listed(&from->peer, current) &&
           (treatment != KEDGE_TRANSCODE || leg != KEDGE_LEG_REMOTE);
}

static void offer_current(const struct bridging *bridging, enum kedge_leg_id leg,
                          const struct view *to, struct sdp_plan *plan)
{
    const struct sdp_format *current = route_main_speech(to);
    enum kedge_treatment treatment = KEDGE_RELAY;
    const struct sdp_choice *source =
        current ? cheapest_source(bridging, plan, route_coding(to, current), &treatment) : NULL;
    const struct sdp_format *told = source ? codec_find(&to->ours, current) : NULL;

    if (!told || keeps_speech(plan, to))
        return;

    struct span mode_set = codec_mode_set(current);
    if (mode_set.size == 0 && treatment == KEDGE_REPACK)
        mode_set = source->mode_set.size > 0 ? source->mode_set : codec_mode_set(source->format);
    add(plan, told, mode_set, stays_first(bridging->from, leg, current, treatment));

    const struct sdp_format *events = events_beside(&to->ours, current);
    if (events && codec_is_listed(&to->peer, events))
        add(plan, events, (struct span){0}, false);
}

static bool has_only_g711(const struct sdp_plan *plan)
{
    for (unsigned i = 0; i < plan->choice_count; i++) {
        const struct sdp_format *format = plan->choices[i].format;

        if (codec_carries_speech(format) && !kedge_codec_is_g711(codec_coding(format).codec))
            return false;
    }
    return true;
}

static void offer_all(const struct bridging *bridging, const struct sdp_format *formats,
                      struct sdp_plan *plan)
{
    enum kedge_treatment unused = KEDGE_RELAY;

    if (!bridging->may_transcode ||
        !cheapest_source(bridging, plan, codec_coding(formats), &unused))
        return;
    for (; formats->name.size > 0; formats++)
        add(plan, formats, (struct span){0}, false);
}

void bridge_offer(const struct bridging *bridging, enum kedge_leg_id leg, const struct view *to,
                  struct sdp_plan *plan)
{
    bool is_running = to->is_anchored && to->is_agreed;

    if (plan->model->kind != SDP_AUDIO)
        return;
    if (is_running)
        offer_current(bridging, leg, to, plan);
    if (leg == KEDGE_LEG_REMOTE)
        offer_all(bridging, psap_formats, plan);
    else if (!is_running && has_only_g711(plan))
        offer_all(bridging, caller_formats, plan);
}

/* What the other leg sends, if we can convert that; or else anything of its that we can. */
static const struct sdp_format *convertible_speech(const struct view *view)
{
    const struct sdp_format *format = route_main_speech(view);

    if (format && codec_coding(format).codec != KEDGE_CODEC_OPAQUE)
        return format;
    for (unsigned i = 0; i < view->peer.format_count; i++) {
        format = &view->peer.formats[i];
        if (codec_coding(format).codec != KEDGE_CODEC_OPAQUE && view_agrees(view, format))
            return format;
    }
    return NULL;
}

static const struct sdp_format *first_speech(const struct sdp_plan *plan)
{
    for (unsigned i = 0; i < plan->choice_count; i++) {
        if (codec_carries_speech(plan->choices[i].format))
            return plan->choices[i].format;
    }
    return NULL;
}

/* Converting the main speech on the fast path beats a second codec that the two legs share. */
static void answer_speech(const struct bridging *bridging, const struct sdp_section *offer,
                          const struct sdp_format *speech, struct sdp_plan *plan)
{
    const struct view *from = bridging->from;
    struct kedge_coding coding = route_coding(from, speech);
    bool has_shared = first_speech(plan);
    const struct sdp_format *best = NULL;
    enum kedge_treatment treatment = KEDGE_TRANSCODE;

    if (has_shared && (speech != route_main_speech(from) || codec_is_listed(offer, speech)))
        return;
    for (unsigned i = 0; i < offer->format_count; i++) {
        struct kedge_coding offered = codec_coding(&offer->formats[i]);

        if (route_is_possible(bridging->session, coding, offered) &&
            (!best || kedge_treatment(coding, offered) < treatment)) {
            best = &offer->formats[i];
            treatment = kedge_treatment(coding, offered);
        }
    }
    if (!best || (has_shared && treatment == KEDGE_TRANSCODE))
        return;
    plan->choice_count = 0;
    add(plan, best,
        treatment == KEDGE_REPACK ? codec_mode_set(view_limit(from, speech)) : (struct span){0},
        false);
}

/* We take events if the other leg does, or if we can play them to it. */
static void answer_events(const struct view *from, const struct sdp_section *offer,
                          const struct sdp_format *speech, struct sdp_plan *plan)
{
    const struct sdp_format *theirs = events_beside(&from->peer, speech);
    const struct sdp_format *offered = events_beside(offer, first_speech(plan));

    for (unsigned i = 0; i < plan->choice_count; i++) {
        if (codec_is_event(plan->choices[i].format))
            return;
    }
    if (offered &&
        ((theirs && view_agrees(from, theirs)) ||
         (speech == route_main_speech(from) && kedge_codec_is_g711(codec_coding(speech).codec))))
        add(plan, offered, (struct span){0}, false);
}

bool bridge_answer(const struct bridging *bridging, const struct sdp_section *offer,
                   struct sdp_plan *plan)
{
    const struct sdp_format *speech =
        offer->kind == SDP_AUDIO ? convertible_speech(bridging->from) : NULL;

    if (speech)
        answer_speech(bridging, offer, speech, plan);
    if (speech && first_speech(plan))
        answer_events(bridging->from, offer, speech, plan);
    return first_speech(plan);
}
