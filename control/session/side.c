#include "session/side.h"

#include <errno.h>
#include <stdlib.h>

#include "sdp/codec.h"
#include "util/hash.h"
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
    free(description->text);
    *description = (struct description){0};
}

void description_replace(struct description *to, struct description *from)
{
    free(to->text);
    *to = *from;
    *from = (struct description){0};
}

static int store(struct description *description, struct span first, struct span second)
{
    char *text = malloc(first.size + second.size + 1);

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
        if (found == NO_TRACK || (session->tracks[i].stream && !session->tracks[found].stream))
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
    struct sdp_section section;
    struct sdp sdp;

    *problem = sdp_split(text, &sdp) < 0 ? "Too Many m= Lines in SDP" : NULL;
    if (!*problem && sdp.count == 0)
        *problem = "No m= Line in SDP";
    for (unsigned i = 0; !*problem && i < sdp.count; i++) {
        *problem = sdp_read_section(&sdp, i, &section);
        kinds[i] = section.kind;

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
        if (out->tracks[i] == NO_TRACK && out->is_offer) {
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

void side_view(const struct side *side, unsigned track, struct view *out)
{
    bool is_agreed = side->ours.text;
    const struct description *peer = is_agreed ? &side->peer : &side->offer;
    const struct description *ours = is_agreed ? &side->ours : &side->offer;

    out->is_live = description_read(peer, track, &out->peer) && out->peer.rtp.port != 0 &&
                   description_read(ours, track, &out->ours) && out->ours.rtp.port != 0;
    out->is_anchored = out->is_live && ours->anchored >> track & 1;
    out->has_peer = is_agreed || side->offerer == SESSION_THEIR_OFFER;
    if (!out->is_live)
        return;
    if (!out->has_peer)
        out->peer.direction = sdp_reverse(out->ours.direction);
    if (!peer->is_offer)
        sdp_inherit(&out->peer, &out->ours);
}

bool view_agrees(const struct view *view, const struct sdp_format *format)
{
    const struct sdp_format *same_type = sdp_find_type(&view->ours, format->type);

    return codec_find(&view->ours, format) ||
           (same_type && span_equal(same_type->name, format->name));
}
