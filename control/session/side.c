#include "session/side.h"

#include <errno.h>
#include <stdlib.h>

#include "sdp/codec.h"
#include "util/hash.h"
#include "util/lasting.h"
#include "util/random.h"

bool description_read(const struct description *description, unsigned track,
                      struct sdp_section *out)
{
    const uint8_t *line = memchr(description->tracks, (int)track, description->count);
    struct sdp sdp;

    if (!line || sdp_split(description_text(description), &sdp) < 0)
        return false;

    unsigned index = (unsigned)(line - description->tracks);
    return index < sdp.count && !sdp_read_section(&sdp, index, out);
}

struct span description_head(const struct description *description)
{
    struct sdp sdp;

    sdp_split(description_text(description), &sdp);
    return sdp.head;
}

void description_clear(struct description *description)
{
    if (description->text)
        explicit_bzero(description->text, description->size); /* it may have keys */
    free(description->text);
    *description = (struct description){0};
}

void description_replace(struct description *to, struct description *from)
{
    description_clear(to);
    *to = *from;
    *from = (struct description){0};
}

static int store(struct description *description, struct span first, struct span second)
{
    char *text = lasting_allocate(first.size + second.size + 1);

    if (!text)
        return -ENOMEM;
    memcpy(text, first.at, first.size);
    if (second.size > 0)
        memcpy(text + first.size, second.at, second.size);
    description->text = text;
    description->size = (uint32_t)(first.size + second.size);
    return 0;
}

static bool has_track(const struct description *description, unsigned track)
{
    return memchr(description->tracks, (int)track, description->count);
}

/* An answer may only name the tracks of its offer. An offer may start new ones. */
static uint8_t find_track(struct session *session, const struct description *base,
                          const struct description *taken, enum sdp_kind kind)
{
    uint8_t found = NO_TRACK;

    for (unsigned i = 0; i < session->track_count; i++) {
        if (session->tracks[i].kind != kind || has_track(taken, i) ||
            (!taken->is_offer && !has_track(base, i)))
            continue;
        if (found == NO_TRACK || streams_rank(session, i) > streams_rank(session, found))
            found = (uint8_t)i;
    }
    if (found != NO_TRACK || !taken->is_offer || session->track_count == SESSION_MAX_TRACKS)
        return found;
    session->tracks[session->track_count] = (struct track){.session = session, .kind = kind};
    return (uint8_t)session->track_count++;
}

int description_take(struct session *session, const struct description *base, struct span text,
                     struct description *out, const char **problem)
{
    enum sdp_kind kinds[SDP_MAX_SECTIONS];
    unsigned track_count = session->track_count;
    uint32_t enabled_lines = 0;
    struct sdp_section section;
    struct sdp sdp;

    *problem = sdp_split(text, &sdp) < 0 || sdp.count == 0 ? sdp_check(text) : NULL;
    for (unsigned i = 0; !*problem && i < sdp.count; i++) {
        *problem = sdp_read_section(&sdp, i, &section);
        kinds[i] = section.kind;
        enabled_lines |= (uint32_t)(section.rtp.port != 0) << i;

        uint8_t before = i < base->count ? base->tracks[i] : NO_TRACK;
        bool stays = before != NO_TRACK && session->tracks[before].kind == section.kind;
        out->tracks[i] = stays ? before : NO_TRACK;
    }
    if (*problem)
        return -EINVAL;

    out->count = (uint8_t)sdp.count;
    for (unsigned i = 0; i < sdp.count; i++) {
        if (out->tracks[i] == NO_TRACK)
            out->tracks[i] = find_track(session, base, out, kinds[i]);
        if (out->tracks[i] != NO_TRACK) {
            out->enabled |= (enabled_lines >> i & 1) << out->tracks[i];
        } else if (out->is_offer) {
            session->track_count = track_count;
            *problem = "Too Many Kinds of Media in Session";
            return -EINVAL;
        }
    }
    return store(out, text, (struct span){0});
}

/* RFC 3264 8: the origin stays, and its version rises by one exactly when the SDP changes. */
int description_publish(struct side *side, struct text *body, const struct kedge_ip *ip,
                        struct description *out)
{
    struct origin origin = side->origin;
    uint32_t hash = hash_bytes(text_span(body));
    struct text start = {0};

    if (origin.version == 0)
        origin = (struct origin){.id = random_u32() >> 1, .ip = *ip};
    origin.version += origin.version == 0 || hash != origin.hash;
    origin.hash = hash;
    text_printf(&start, "v=0\r\no=- %u %u ", origin.id, origin.version);
    sdp_put_address(&start, &origin.ip);
    text_put(&start, "\r\n");

    int error =
        start.failed || body->failed ? -ENOMEM : store(out, text_span(&start), text_span(body));
    if (!error)
        side->origin = origin;
    text_free(&start);
    text_free(body);
    return error;
}

bool side_is_live(const struct side *side, unsigned track)
{
    return (side->ours.text ? side->ours.enabled & side->peer.enabled : side->offer.enabled) >>
               track &
           1;
}

void side_view(const struct side *side, unsigned track, struct view *out)
{
    bool is_agreed = side->ours.text;
    const struct description *peer = is_agreed ? &side->peer : &side->offer;
    const struct description *ours = is_agreed ? &side->ours : &side->offer;

    out->is_live = side_is_live(side, track) && description_read(peer, track, &out->peer) &&
                   description_read(ours, track, &out->ours);
    out->is_anchored = out->is_live && ours->anchored >> track & 1;
    out->has_peer = is_agreed || side->offerer == SESSION_THEIR_OFFER;
    out->is_agreed = is_agreed;
    out->is_our_answer = is_agreed && !ours->is_offer;
    if (!out->is_live)
        return;
    if (!out->has_peer)
        out->peer.direction = sdp_reverse(out->ours.direction);
    if (!peer->is_offer)
        sdp_reconcile(&out->peer, &out->ours);
    else if (is_agreed)
        sdp_reconcile(&out->ours, &out->peer);
}

bool view_agrees(const struct view *view, const struct sdp_format *format)
{
    return codec_is_listed(&view->ours, format);
}

const struct sdp_format *view_limit(const struct view *view, const struct sdp_format *format)
{
    const struct sdp_format *told = codec_find(&view->ours, format);

    return told && codec_mode_set(format).size == 0 && codec_mode_set(told).size > 0 ? told
                                                                                     : format;
}
