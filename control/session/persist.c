#include "session/persist.h"

#include <stdlib.h>

#include "session/side.h"

/* Our SDP that holds. An offer counts only where nothing is agreed, as in a 2xx that awaits its
 * ACK. */
static const struct description *kept(const struct side *side)
{
    return !side->ours.text && side->offerer == SESSION_OUR_OFFER ? &side->offer : &side->ours;
}

static void record_ip(struct record *record, struct kedge_ip *ip)
{
    uint64_t version = ip->family == AF_INET6 ? 6 : ip->family == AF_INET ? 4 : 0;

    version = record_number(record, "ip_version", version, 6);
    ip->family = version == 6 ? AF_INET6 : version == 4 ? AF_INET : AF_UNSPEC;
    if (ip->family != AF_UNSPEC)
        record_array(record, "ip", ip->bytes, kedge_ip_bits(ip) / 8);
}

static bool is_sound(const struct session *session, const struct description *description)
{
    struct sdp sdp;

    for (unsigned i = 0; i < description->count; i++) {
        if (description->tracks[i] >= session->track_count && description->tracks[i] != NO_TRACK)
            return false;
    }
    return !sdp_check(description_text(description)) &&
           sdp_split(description_text(description), &sdp) == 0 && sdp.count == description->count;
}

static void record_description(struct session *session, struct record *record, const char *name,
                               struct description *description, bool is_kept)
{
    if (!record_enter(record, name, is_kept))
        return;

    struct span text = record_bytes(record, "sdp", description_text(description));
    RECORD_FIELD(record, "enabled", description->enabled, UINT16_MAX);
    RECORD_FIELD(record, "anchored", description->anchored, UINT16_MAX);
    RECORD_FIELD(record, "is_offer", description->is_offer, true);
    RECORD_FIELD(record, "lines", description->count, SDP_MAX_SECTIONS);
    record_array(record, "tracks", description->tracks, description->count);
    if (record->is_reading)
        record->failed |= text.size == 0 ||
                          description_store(description, text, (struct span){0}) < 0 ||
                          !is_sound(session, description);
    record_leave(record);
}

static void record_side(struct session *session, struct record *record, struct side *side)
{
    RECORD_FIELD(record, "origin", side->origin.id, UINT32_MAX);
    RECORD_FIELD(record, "version", side->origin.version, UINT32_MAX);
    RECORD_FIELD(record, "hash", side->origin.hash, UINT32_MAX);
    record_ip(record, &side->origin.ip);
    record_description(session, record, "peer", &side->peer, side->peer.text);
    record_description(session, record, "ours", &side->ours, side->ours.text);
    record_description(session, record, "first_offer", &side->offer, kept(side) == &side->offer);
    if (record->is_reading && side->offer.text)
        side->offerer = SESSION_OUR_OFFER;
    record->failed |= !side->peer.text != !side->ours.text;

    for (unsigned i = 0; i < RTE_DIM(side->bindings); i++) {
        if (!record_enter_item(record, "type", SDP_FIRST_DYNAMIC_TYPE + i, side->bindings[i] != 0))
            continue;
        RECORD_FIELD(record, "codec", side->bindings[i], UINT32_MAX);
        record_leave(record);
    }
}

static void record_stream(struct session *session, struct record *record, unsigned track)
{
    struct media_identity identity = {0};

    if (!record->is_reading)
        media_stream_identify(session->tracks[track].stream, &identity);
    for (unsigned id = 0; id < KEDGE_LEG_COUNT; id++) {
        if (!record_enter_item(record, "leg", id, kept(&session->sides[id])->anchored >> track & 1))
            continue;
        record_ip(record, &identity.legs[id].at.ip);
        RECORD_FIELD(record, "port", identity.legs[id].at.port, UINT16_MAX);
        RECORD_FIELD(record, "ssrc", identity.legs[id].ssrc, UINT32_MAX);
        record_leave(record);
    }
    if (record->is_reading && !record->failed)
        record->failed = streams_resume(session, track, &identity) < 0;
}

static bool is_kept_anchored(const struct session *session, unsigned track)
{
    for (unsigned id = 0; id < KEDGE_LEG_COUNT; id++) {
        if (kept(&session->sides[id])->anchored >> track & 1)
            return true;
    }
    return false;
}

/* Every port that an SDP of ours names must be there. */
static bool has_its_ports(const struct session *session)
{
    for (unsigned id = 0; id < KEDGE_LEG_COUNT; id++) {
        for (unsigned track = 0; track < SESSION_MAX_TRACKS; track++) {
            if (kept(&session->sides[id])->anchored >> track & 1 &&
                !streams_have_port(session, track, id))
                return false;
        }
    }
    return true;
}

void session_record(struct session *session, struct record *record)
{
    RECORD_FIELD(record, "preferred", session->preferred, KEDGE_ACCESS_LEGS - 1);
    RECORD_FIELD(record, "tracks", session->track_count, SESSION_MAX_TRACKS);
    for (unsigned id = 0; id < KEDGE_LEG_COUNT; id++) {
        if (!record_enter_item(record, "side", id, session->sides[id].origin.version > 0))
            continue;
        record_side(session, record, &session->sides[id]);
        record_leave(record);
    }
    for (unsigned i = 0; i < session->track_count; i++) {
        struct track *track = &session->tracks[i];

        track->session = session;
        if (!record_enter_item(record, "track", i, true))
            continue;
        RECORD_FIELD(record, "kind", track->kind, SDP_OTHER);
        if (record_enter(record, "stream", track->stream && is_kept_anchored(session, i))) {
            record_stream(session, record, i);
            record_leave(record);
        }
        record_leave(record);
    }
    if (record->is_reading)
        record->failed |= !has_its_ports(session);
    if (record->is_reading && !record->failed)
        streams_update(session);
}
