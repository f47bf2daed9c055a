/* Seeded random negotiations, with damaged SDPs among them, against the rules that always hold. */
#include "sdp/codec.h"
#include "session_rig.h"
#include "util/text.h"

#define CALLS 300
#define STEPS 60
#define PICK(array) (array)[draw(sizeof(array) / sizeof((array)[0]))]

/* Criterion's own assertions send a message even when they hold, which is too slow here. */
#define require(condition, leg)                                                          \
    do {                                                                                 \
        if (!(condition))                                                                \
            cr_assert_fail("seed %u, leg %u: %s\n%s", seed, leg, #condition, told(leg)); \
    } while (0)

static unsigned seed;
static unsigned short state[3];
static unsigned published;
static unsigned relayed;

/* The last SDP that was made for each leg. */
static struct {
    struct text body; /* without its v= and o= lines */
    unsigned version;
} last[KEDGE_LEG_COUNT];

TestSuite(session_random, .init = call_start, .fini = call_stop);

static unsigned draw(size_t count)
{
    return (unsigned)((size_t)nrand48(state) % count);
}

static void invent_sdp(struct text *out)
{
    static const char *const heads[] = {
        PHONE_HEAD,
        PHONE_HEAD,
        MSC_HEAD,
        PSAP_HEAD,
        PSAP_HEAD,
        HEAD("IP6 2001:db8::10"),
        HEAD("IP4 0.0.0.0"),
        HEAD("IP4 far.test"),
        HEAD("IP4 192.0.2.1"),
    };
    static const char *const speech[] = {
        AUDIO(4000, 116),
        AUDIO(4000, 96) "a=fmtp:96 mode-set=0,1\n",
        AUDIO(4000, 116) "a=fmtp:116 octet-align=1\n",
        "m=audio 4000 RTP/AVP 96 116 8 97\n" NARROW(96) WIDE(116) EVENTS(97, 8000),
        "m=audio 4000 RTP/AVP 97 96\n" WIDE(97) EVENTS(96, 16000),
        "m=audio 4000 RTP/AVP 116 8\n",
    };
    static const char *const extras[] = {
        TEXT(4002, 98),
        TEXT(4002, 100),
        TEXT(0, 98),
        VIDEO(4004, 99),
        VIDEO(0, 99),
        AUDIO(4006, 96),
        "a=sendonly\n",
        "a=inactive\n",
        "a=rtcp-mux\n",
        "a=rtcp:9\n",
        "a=curr:qos local none\n",
        "m=audio 4008 RTP/SAVP 8\n",
    };
    static const char damage[] = "\0\r\n =:/09m\xff";

    text_put(out, PICK(heads));
    text_put(out, draw(8) == 0 ? PICK(extras) : "");
    text_put(out, PICK(speech));
    for (unsigned count = draw(4); count > 0; count--)
        text_put(out, PICK(extras));
    for (unsigned count = draw(4) == 0 ? 3 : 0; count > 0; count--)
        out->at[draw(out->size)] = PICK(damage);
}

static void take(enum kedge_leg_id leg, bool is_offer)
{
    const char *problem = NULL;
    struct text text = {0};

    invent_sdp(&text);
    int error = (is_offer ? session_take_offer : session_take_answer)(&session, leg,
                                                                      text_span(&text), &problem);
    require(error == 0 || (error == -EINVAL && problem), leg);
    text_free(&text);
}

static unsigned count_lines(const struct description *description)
{
    struct sdp sdp;

    sdp_split((struct span){description->text, description->size}, &sdp);
    return sdp.count;
}

static void check_version(enum kedge_leg_id leg)
{
    struct span body = session_sdp(&session, leg);
    struct text *before = &last[leg].body;

    span_cut(&body, '\n');
    span_cut(&body, '\n');
    bool is_same =
        before->at && before->size == body.size && !memcmp(before->at, body.at, body.size);
    require(told_version(leg) == last[leg].version + !is_same, leg);
    last[leg].version = told_version(leg);
    text_free(before);
    text_add(before, body);
}

static void check_new_sdp(enum kedge_leg_id leg)
{
    const struct side *side = &session.sides[leg];
    bool is_offer = session_offer_on(&session, leg) == SESSION_OUR_OFFER;
    const struct description *made = is_offer ? &side->offer : &side->ours;
    struct sdp_section section;
    struct sdp sdp;

    check_version(leg);
    require(sdp_split(session_sdp(&session, leg), &sdp) == 0 && sdp.count > 0, leg);
    require(!memchr(made->text, '\0', made->size) && *told(leg), leg);
    require(is_offer ? sdp.count >= count_lines(&side->ours)
                     : sdp.count == count_lines(&side->peer),
            leg);
    for (unsigned i = 0; i < sdp.count; i++) {
        require(!sdp_read_section(&sdp, i, &section), leg);
        require(section.kind == session.tracks[made->tracks[i]].kind, leg);
        if (made->anchored >> made->tracks[i] & 1)
            require(section.format_count > 0 &&
                        section.rtp.port == applied_leg(made->tracks[i], leg)->port,
                    leg);
    }
    published++;
}

/* What the real worker insists on. */
static void check_streams(void)
{
    for (unsigned i = 0; i < session.track_count * KEDGE_LEG_COUNT; i++) {
        enum kedge_leg_id id = i % KEDGE_LEG_COUNT;
        const struct kedge_leg *leg = applied_leg(i / KEDGE_LEG_COUNT, id);
        uint32_t family = rig.config.settings.addresses[leg->address].ip.family;

        require(leg->rtp_peer.port == 0 || leg->rtp_peer.ip.family == family, id);
        require(leg->rtcp_peer.port == 0 || leg->rtcp_peer.ip.family == family, id);
        require(!(leg->flags & KEDGE_LEG_SEND) || leg->rtp_peer.port != 0, id);
        for (unsigned j = 0; j < leg->format_count; j++)
            require(leg->formats[j].clock_rate > 0 && leg->formats[j].type < SDP_TYPES, id);
        relayed += leg->format_count > 0;
    }
}

static void forget(enum kedge_leg_id leg)
{
    text_free(&last[leg].body);
    last[leg].version = 0;
}

static void step(void)
{
    enum kedge_leg_id leg = draw(KEDGE_LEG_COUNT);
    enum kedge_leg_id other = leg == PSAP ? draw(KEDGE_ACCESS_LEGS) : PSAP;
    enum session_offer open = session_offer_on(&session, leg);
    unsigned chance = draw(20);
    int error = -ENOTSUP;

    if (chance == 0 && leg != PSAP) {
        session_drop_side(&session, leg);
        forget(leg);
    } else if (chance == 1) {
        session_drop_offer(&session, leg);
    } else if (open == SESSION_OUR_OFFER || chance == 2) {
        take(leg, false);
    } else if (open == SESSION_THEIR_OFFER || chance == 3) {
        if (session_is_agreed(&session, other) || chance < 6)
            error = session_make_answer(&session, leg, other, draw(3));
    } else if (chance == 4) {
        error = session_repeat_offer(&session, leg);
    } else if (session_offer_on(&session, other) == SESSION_THEIR_OFFER || chance < 8 ||
               session_is_stale(&session, leg, other)) {
        error = session_make_offer(&session, leg, other);
    } else {
        take(leg, true);
    }
    if (!error)
        check_new_sdp(leg);
    check_streams();
    rig_settle();
    rig.now_us += RIG_REST_MS * 1000;
}

Test(session_random, any_order_of_offers_and_answers_keeps_the_rules_and_leaks_nothing)
{
    for (seed = 1; seed <= CALLS; seed++) {
        const struct media_listener *listener = session.listener;

        memcpy(state, (unsigned short[]){0x330e, seed, seed >> 16}, sizeof(state));
        rig.config.media.anchor = draw(4) == 0 ? CONFIG_ANCHOR_REQUIRED : CONFIG_ANCHOR_PREFERRED;
        for (unsigned i = 0; i < STEPS; i++)
            step();
        session_clear(&session);
        rig_settle();
        require(rig_count_legs() == 0 && media_usage(rig.media).streams == 0, PSAP);
        for (unsigned leg = 0; leg < KEDGE_LEG_COUNT; leg++)
            forget(leg);
        session = (struct session){0};
        session_init(&session, rig.media, &rig.config.media, seed, listener, &heard);
    }
    cr_expect_gt(published, 5 * CALLS, "only %u SDPs were made", published);
    cr_expect_gt(relayed, 5 * CALLS, "only %u legs relayed", relayed);
}
