/* RFC 3264 8.3.2: within a session, a dynamic payload type keeps its codec. */
#include "sdp/codec.h"
#include "session/side.h"

#define DYNAMIC_TYPES (SDP_TYPES - SDP_FIRST_DYNAMIC_TYPE)
#define NO_SLOT DYNAMIC_TYPES

/* How a type is sought, from the best way to the last resort. */
enum preference {
    OWN_IF_BOUND,
    IN_USE,
    ANY_BOUND,
    OWN_IF_FREE,
    ANY_FREE,
    ANY_UNUSED,
    PREFERENCES,
};

static bool is_dynamic(unsigned type)
{
    return type >= SDP_FIRST_DYNAMIC_TYPE;
}

/* An answer's numbers are for what the peer receives, so they do not undo those that we offered. */
void numbers_bind(struct side *side, const struct sdp_section *section, bool is_offer)
{
    for (unsigned i = 0; section->kind == SDP_AUDIO && i < section->format_count; i++) {
        const struct sdp_format *format = &section->formats[i];

        if (!is_dynamic(format->type) || format->name.size == 0)
            continue;

        uint32_t *binding = &side->bindings[format->type - SDP_FIRST_DYNAMIC_TYPE];
        if (is_offer || *binding == 0)
            *binding = codec_identity(format);
    }
}

/* The type under which the peer sends such a format now, or else the format's own. */
static unsigned type_in_use(const struct view *view, const struct sdp_format *format)
{
    const struct sdp_format *picked = view->is_live ? codec_find(&view->peer, format) : NULL;
    const struct sdp_format *told = picked ? codec_find(&view->ours, picked) : NULL;

    return told && is_dynamic(told->type) ? told->type : format->type;
}

static unsigned find_slot(const struct side *side, const struct view *view,
                          const struct sdp_format *format, uint32_t used,
                          enum preference preference)
{
    bool one_only = preference == OWN_IF_BOUND || preference == IN_USE || preference == OWN_IF_FREE;
    uint32_t wanted = preference <= ANY_BOUND ? codec_identity(format) : 0;
    unsigned type = preference == IN_USE ? type_in_use(view, format) : format->type;

    for (unsigned slot = 0; slot < DYNAMIC_TYPES; slot++) {
        if (used >> slot & 1 || (one_only && SDP_FIRST_DYNAMIC_TYPE + slot != type))
            continue;
        if (preference == ANY_UNUSED || side->bindings[slot] == wanted)
            return slot;
    }
    return NO_SLOT;
}

void numbers_assign(struct side *side, const struct view *view, struct sdp_plan *plan)
{
    uint64_t placed = 0;
    uint32_t used = 0;

    if (plan->model->kind != SDP_AUDIO)
        return;
    for (enum preference preference = 0; preference < PREFERENCES; preference++) {
        for (unsigned i = 0; i < plan->choice_count; i++) {
            struct sdp_choice *choice = &plan->choices[i];

            if (placed >> i & 1 || !is_dynamic(choice->format->type))
                continue;

            unsigned slot = find_slot(side, view, choice->format, used, preference);
            if (slot == NO_SLOT)
                continue;
            choice->type = (uint8_t)(SDP_FIRST_DYNAMIC_TYPE + slot);
            side->bindings[slot] = codec_identity(choice->format);
            used |= 1U << slot;
            placed |= UINT64_C(1) << i;
        }
    }
}
