#include "codec/jitter.h"

#include <string.h>

#define FRAMES_PER_SECOND 50U
#define SIXTEENTH (G711_FRAME / 16)

/* A packet's lead is how many frames are to be played before it. */
#define LEAD_AFTER_BREAK 1U
#define MOST_STEADY_LEAD 2U
/* Up to this, the buffer shrinks by a frame a second. Above it, all at once. */
#define MOST_GENTLE_LEAD 5U
/* So much is kept of an old source. */
#define MOST_BACKLOG 8U

static uint32_t frame_ticks(const struct jitter *jitter)
{
    return kedge_codec_rate(jitter->codec) / FRAMES_PER_SECOND;
}

static struct jitter_frame *slot(struct jitter *jitter, uint32_t lead)
{
    return &jitter->frames[(jitter->next + lead) % JITTER_SLOTS];
}

static void step(struct jitter *jitter)
{
    slot(jitter, 0)->filled = 0;
    jitter->next++;
    jitter->timestamp += frame_ticks(jitter);
    jitter->length -= jitter->length > 0;
}

static void resynchronise(struct jitter *jitter, const struct jitter_stamp *stamp)
{
    while (jitter->length > MOST_BACKLOG)
        step(jitter);

    uint32_t lead = jitter->source != 0 && jitter->length == 0 ? LEAD_AFTER_BREAK : jitter->length;
    jitter->source = stamp->source;
    jitter->codec = stamp->codec;
    jitter->timestamp = stamp->timestamp - lead * frame_ticks(jitter);
    jitter->least_lead = 0;
}

/* How many ticks after the next frame's start the packet begins, or -1 if it is too late. */
static int32_t place(struct jitter *jitter, const struct jitter_stamp *stamp, uint32_t frames)
{
    uint32_t offset = stamp->timestamp - jitter->timestamp;
    uint32_t room = frames < JITTER_SLOTS - MOST_BACKLOG ? JITTER_SLOTS - frames : MOST_BACKLOG;

    if (stamp->source != jitter->source || stamp->codec != jitter->codec ||
        offset > room * frame_ticks(jitter)) {
        if (stamp->is_late)
            return -1;
        resynchronise(jitter, stamp);
        offset = stamp->timestamp - jitter->timestamp;
    }

    uint32_t lead = offset / frame_ticks(jitter);
    if (jitter->least_lead == 0 || lead < jitter->least_lead)
        jitter->least_lead = (uint8_t)(lead + 1);
    return (int32_t)offset;
}

static struct jitter_frame *open_slot(struct jitter *jitter, uint32_t lead)
{
    struct jitter_frame *frame = slot(jitter, lead);

    frame->codec = jitter->codec;
    if (lead >= jitter->length)
        jitter->length = lead + 1;
    return frame;
}

bool jitter_put_amr(struct jitter *jitter, const struct jitter_stamp *stamp,
                    const struct amr_packet *packet)
{
    int32_t offset = place(jitter, stamp, packet->count);

    if (offset < 0)
        return false;

    uint32_t first = ((uint32_t)offset + frame_ticks(jitter) / 2) / frame_ticks(jitter);
    for (unsigned i = 0; i < packet->count && first + i < JITTER_SLOTS; i++) {
        const struct amr_frame *amr = &packet->frames[i];

        /* A damaged frame is better concealed, and an empty one must not undo an earlier copy. */
        if (!(amr->header & AMR_GOOD) ||
            amr_bits(stamp->codec == KEDGE_CODEC_AMR_WB, amr_type(amr->header)) == 0)
            continue;

        struct jitter_frame *frame = open_slot(jitter, first + i);
        frame->amr = *amr;
        frame->filled = JITTER_WHOLE;
    }
    return true;
}

bool jitter_put_g711(struct jitter *jitter, const struct jitter_stamp *stamp, const uint8_t *bytes,
                     size_t size)
{
    int32_t offset = place(jitter, stamp, (uint32_t)(size + G711_FRAME - 1) / G711_FRAME);

    if (offset < 0)
        return false;
    for (size_t at = (size_t)offset; size > 0 && at < JITTER_SLOTS * G711_FRAME;) {
        struct jitter_frame *frame = open_slot(jitter, (uint32_t)(at / G711_FRAME));
        size_t start = at % G711_FRAME;
        size_t part = size < G711_FRAME - start ? size : G711_FRAME - start;

        memcpy(frame->g711 + start, bytes, part);
        frame->filled |= (2U << (start + part - 1) / SIXTEENTH) - (1U << start / SIXTEENTH);
        at += part;
        bytes += part;
        size -= part;
    }
    return true;
}

static void shrink(struct jitter *jitter)
{
    uint32_t lead = jitter->least_lead > 0 ? jitter->least_lead - 1U : 0;
    uint32_t excess = lead > MOST_GENTLE_LEAD ? lead - MOST_STEADY_LEAD : lead > MOST_STEADY_LEAD;

    jitter->least_lead = 0;
    while (excess-- > 0)
        step(jitter);
}

const struct jitter_frame *jitter_take(struct jitter *jitter)
{
    if (jitter->next % FRAMES_PER_SECOND == FRAMES_PER_SECOND - 1)
        shrink(jitter);

    const struct jitter_frame *frame = slot(jitter, 0);
    bool is_whole = frame->filled == JITTER_WHOLE;
    step(jitter);
    return is_whole ? frame : NULL;
}
