#include "session_rig.h"

#include "util/address.h"
#include "util/text.h"

struct session session;
struct rig_owner heard;

static struct text last_told;

static void on_settled(void *owner)
{
    ((struct rig_owner *)owner)->settled++;
}

static void on_switched(void *owner, enum kedge_leg_id leg, uint32_t gap_us)
{
    (void)leg;
    ((struct rig_owner *)owner)->switched++;
    ((struct rig_owner *)owner)->gap_us = gap_us;
}

static void on_silent(void *owner)
{
    ((struct rig_owner *)owner)->silent++;
}

void call_start(void)
{
    static const struct media_listener listener = {on_settled, on_switched, on_silent};

    rig.config.media.anchor = CONFIG_ANCHOR_PREFERRED;
    rig.config.media.timeout_ms = 60000;
    rig_add_address(0, "198.18.1.2", 24);
    rig_add_address(0, "2001:db8::2", 64);
    rig_start();
    session_init(&session, rig.media, &rig.config.media, 1, &listener, &heard);
}

void call_stop(void)
{
    session_clear(&session);
    text_free(&last_told);
    rig_stop();
}

void take_offer(enum kedge_leg_id leg, const char *sdp)
{
    const char *problem = NULL;

    cr_assert_eq(session_take_offer(&session, leg, span_of(sdp), &problem), 0, "%s", problem);
}

void take_answer(enum kedge_leg_id leg, const char *sdp)
{
    const char *problem = NULL;

    cr_assert_eq(session_take_answer(&session, leg, span_of(sdp), &problem), 0, "%s", problem);
}

void pass_offer(enum kedge_leg_id from, enum kedge_leg_id to, const char *sdp)
{
    take_offer(from, sdp);
    cr_assert_eq(session_make_offer(&session, to, from), 0);
}

void pass_answer(enum kedge_leg_id from, enum kedge_leg_id to, const char *sdp)
{
    take_answer(from, sdp);
    cr_assert_eq(session_make_answer(&session, to, from, SESSION_RELAY), 0);
}

void place_call(const char *offer, const char *answer)
{
    pass_offer(PHONE, PSAP, offer);
    pass_answer(PSAP, PHONE, answer);
    rig_settle();
}

int transfer(const char *offer)
{
    take_offer(MSC, offer);
    return session_make_answer(&session, MSC, PSAP, SESSION_LOCAL);
}

/* With no flush, so that only what the session itself has sent counts. */
const struct kedge_command *applied(unsigned track)
{
    static const struct kedge_command none;
    struct media_stream *stream = session.tracks[track].stream;

    rig_work();
    return stream ? &rig.streams[0][media_stream_state(stream)->stream] : &none;
}

const struct kedge_leg *applied_leg(unsigned track, enum kedge_leg_id leg)
{
    return &applied(track)->legs[leg];
}

static bool is_our_port(struct span word, enum kedge_leg_id leg)
{
    uint32_t port = 0;

    span_number(word, UINT16_MAX, &port);
    for (unsigned track = 0; port != 0 && track < session.track_count; track++) {
        if (applied_leg(track, leg)->port == port)
            return true;
    }
    return false;
}

const char *told(enum kedge_leg_id leg)
{
    struct span rest = session_sdp(&session, leg);

    text_free(&last_told);
    while (rest.size > 0) {
        struct span line = span_cut(&rest, '\n');

        if (line.size < 3 || memchr(line.at, '\r', line.size) != line.at + line.size - 1)
            cr_assert_fail("not one line that ends in CRLF: %.*s", SPAN_ARGS(line));
        line.size--;
        if (line.at[0] == 'm') {
            struct span media = span_cut(&line, ' ');
            struct span port = span_cut(&line, ' ');

            port = is_our_port(port, leg) ? span_of("P") : port;
            text_printf(&last_told, "%.*s %.*s ", SPAN_ARGS(media), SPAN_ARGS(port));
        }
        text_printf(&last_told, "%.*s\n", SPAN_ARGS(line));
    }
    return last_told.at ? last_told.at : "";
}

const char *told_media(enum kedge_leg_id leg)
{
    const char *first = strstr(told(leg), "\nm=");

    return first ? first + 1 : "";
}

unsigned told_version(enum kedge_leg_id leg)
{
    struct span rest = session_sdp(&session, leg);
    uint32_t version = 0;

    for (unsigned word = 0; word < 3; word++) /* v=0, o=-, and the session's number */
        span_cut_word(&rest);
    span_number(span_cut_word(&rest), UINT32_MAX, &version);
    return version;
}

unsigned forwarded(unsigned track, enum kedge_leg_id from, unsigned type, enum kedge_leg_id to)
{
    const struct kedge_leg *leg = applied_leg(track, from);

    for (unsigned i = 0; i < leg->format_count; i++) {
        if (leg->formats[i].type == type)
            return leg->formats[i].out_type[to == PSAP ? 0 : to];
    }
    return KEDGE_TYPE_NONE;
}

void report(unsigned track, unsigned type)
{
    const struct kedge_command *state = applied(track);

    rig_emit(0, (struct kedge_event){.type = type,
                                     .stream = state->stream,
                                     .generation = state->generation,
                                     .leg = MSC,
                                     .gap_us = 1000 + track});
    rig_settle();
}

const char *endpoint_text(const struct kedge_endpoint *endpoint)
{
    static char text[ENDPOINT_TEXT_SIZE];

    return endpoint_format(endpoint, text);
}
