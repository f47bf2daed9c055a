/* Offer and answer between the phone and the PSAP. */
#include "session_rig.h"

TestSuite(session, .init = call_start, .fini = call_stop);

Test(session, each_peer_is_given_the_anchor_and_the_worker_is_given_the_peers)
{
    pass_offer(PHONE, PSAP, PHONE_SDP);
    cr_expect_eq(session_offer_on(&session, PHONE), SESSION_THEIR_OFFER);
    cr_expect_eq(session_offer_on(&session, PSAP), SESSION_OUR_OFFER);
    cr_expect_str_empty(told(PHONE));
    cr_expect_eq(session_status(&session), -EINPROGRESS);
    rig_settle();
    cr_expect_eq(session_status(&session), 0);
    cr_expect_eq(heard.settled, 1);

    pass_answer(PSAP, PHONE, PSAP_SDP);
    cr_expect_eq(session_status(&session), 0, "the answer has to wait for a port");
    for (enum kedge_leg_id leg = PHONE; leg <= PSAP; leg += PSAP - PHONE) {
        cr_expect(session_is_agreed(&session, leg));
        cr_expect_eq(session_offer_on(&session, leg), SESSION_NO_OFFER);
        expect_told(leg, "v=0\no=- ");
        expect_told(leg, " 1 IN IP4 198.18.1.2\ns=-\nc=IN IP4 198.18.1.2\nt=0 0\nm=");
        expect_media(leg, AUDIO(P, 116));
        cr_expect_eq(applied_leg(0, leg)->flags, KEDGE_LEG_SEND | KEDGE_LEG_RTCP);
        cr_expect_eq(applied_leg(0, leg)->formats[0].clock_rate, 16000);
    }
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PHONE)->rtp_peer), "198.18.1.10:4000");
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PSAP)->rtp_peer), "198.18.1.30:6000");
    cr_expect_eq(forwarded(0, PHONE, 116, PSAP), 116);
    cr_expect_eq(forwarded(0, PSAP, 116, PHONE), 116);
    cr_expect_eq(applied(0)->silence_ms, 60000);
    cr_expect(session_is_anchored(&session));
    cr_expect_not(session_is_stale(&session, PHONE, PSAP));
    cr_expect_not(session_is_stale(&session, PSAP, PHONE));

    session_clear(&session);
    rig_settle();
    cr_expect_eq(rig_count_legs(), 0);
    cr_expect_eq(media_usage(rig.media).streams, 0);
}

Test(session, unknown_lines_pass_and_those_about_the_peers_sockets_do_not)
{
#define KEPT "b=AS:49\nb=RS:612\nb=RR:1837\n" WIDE(116) "a=fmtp:116 max-red=0\na=X-Odd: a;B\ny=1\n"
    pass_offer(PHONE, PSAP,
               "v=0\no=a 1 1 IN IP4 h\ns=Help\nb=AS:49\nt=0 0\na=ice-ufrag:x\na=tool:z\n"
               "m=audio 4000 RTP/AVP 116\ni=Voice\nc=IN IP4 198.18.1.10\n" KEPT
               "a=rtcp:4007\na=ssrc:1 cname:x\na=candidate:1 1 UDP 1 198.18.1.10 4000 typ host\n");
    expect_told(PSAP, "\ns=Help\nc=IN IP4 198.18.1.2\nb=AS:49\nt=0 0\na=tool:z\nm=");
    expect_media(PSAP, "m=audio P RTP/AVP 116\ni=Voice\n" KEPT);
}

Test(session, the_lines_that_an_sdp_must_have_are_supplied)
{
    pass_offer(PHONE, PSAP, "s=\rc=IN IP4 198.18.1.10\rm=audio 4000 RTP/AVP 8\rm=video 0");
    expect_told(PSAP, "\ns=-\nc=IN IP4 198.18.1.2\nt=0 0\nm=");
    expect_media(PSAP, "m=audio P RTP/AVP 8\nm=video 0 RTP/AVP 0\n");
}

Test(session, the_version_rises_by_one_exactly_when_the_sdp_changes)
{
    place_call(PHONE_SDP, PSAP_SDP);
    uint32_t id = session.sides[PSAP].origin.id;

    /* The phone moves, which the PSAP cannot see. */
    place_call(HEAD("IP4 198.18.1.11") AUDIO(4100, 116), PSAP_SDP);
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PHONE)->rtp_peer), "198.18.1.11:4100");
    cr_expect_eq(told_version(PSAP), 1);
    cr_expect_eq(told_version(PHONE), 1);

    place_call(PHONE_SDP "a=ptime:40\n", PSAP_SDP);
    cr_expect_eq(told_version(PSAP), 2);
    cr_expect_eq(told_version(PHONE), 1);

    cr_assert_eq(session_repeat_offer(&session, PSAP), 0);
    cr_expect_eq(session_offer_on(&session, PSAP), SESSION_OUR_OFFER);
    expect_media(PSAP, AUDIO(P, 116) "a=ptime:40\n");
    cr_expect_eq(told_version(PSAP), 2);
    cr_expect_eq(session.sides[PSAP].origin.id, id);
}

Test(session, a_refused_offer_leaves_the_media_as_it_was_but_uses_up_its_version)
{
    place_call(PHONE_SDP, PSAP_SDP);
    struct kedge_command before = *applied(0);

    pass_offer(PHONE, PSAP, PHONE_HEAD AUDIO(4100, 116) "a=inactive\n" VIDEO(4102, 99));
    cr_expect_eq(told_version(PSAP), 2);
    session_drop_offer(&session, PSAP);
    session_drop_offer(&session, PHONE);
    cr_expect_arr_eq(applied(0), &before, sizeof(before));
    cr_expect_eq(rig_count_legs(), 2);
    expect_media(PSAP, AUDIO(P, 116));

    cr_assert_eq(session_repeat_offer(&session, PSAP), 0);
    cr_expect_eq(told_version(PSAP), 3);
}

Test(session, hold_and_resume_keep_the_ports)
{
    place_call(PHONE_SDP, PSAP_SDP);
    uint16_t port = applied_leg(0, PHONE)->port;

    pass_offer(PSAP, PHONE, PSAP_HEAD "a=sendonly\n" AUDIO(6000, 116));
    expect_told(PHONE, "t=0 0\n" AUDIO(P, 116) "a=sendonly\n");
    pass_answer(PHONE, PSAP, PHONE_SDP); /* a careless sendrecv */
    expect_media(PSAP, AUDIO(P, 116) "a=recvonly\n");
    cr_expect_eq(applied_leg(0, PSAP)->flags, KEDGE_LEG_RTCP);
    cr_expect_not(session_is_stale(&session, PSAP, PHONE));

    pass_offer(PSAP, PHONE, PSAP_SDP);
    pass_answer(PHONE, PSAP, PHONE_SDP);
    expect_media(PSAP, AUDIO(P, 116));
    cr_expect_eq(applied_leg(0, PSAP)->flags, KEDGE_LEG_SEND | KEDGE_LEG_RTCP);
    cr_expect_eq(applied_leg(0, PHONE)->port, port);
}

static void hold_by_address(const char *offer, const char *source)
{
    place_call(offer, PSAP_SDP);
    uint16_t port = applied_leg(0, PHONE)->port;

    place_call(HEAD("IP4 0.0.0.0") AUDIO(4000, 116), PSAP_SDP "a=recvonly\n");
    expect_told(PSAP, "c=IN IP4 198.18.1.2\nt=0 0\n" AUDIO(P, 116) "a=sendonly\n");
    cr_expect_eq(applied_leg(0, PHONE)->port, port);
    cr_expect_eq(applied_leg(0, PHONE)->flags, 0);
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PHONE)->rtp_peer), source);
    cr_expect_eq(forwarded(0, PHONE, 116, PSAP), 116);
    cr_expect_not(session_is_stale(&session, PHONE, PSAP));
}

Test(session, hold_by_the_zero_address_stops_only_what_we_send)
{
    hold_by_address(PHONE_SDP, "198.18.1.10:4000");
}

Test(session, hold_by_the_zero_address_leaves_an_ipv6_leg_where_it_is)
{
    hold_by_address(HEAD("IP6 2001:db8::10") AUDIO(4000, 116), "[2001:db8::10]:4000");
}

Test(session, a_late_offer_comes_from_the_psap)
{
    pass_offer(PSAP, PHONE, PSAP_HEAD "m=audio 6000 RTP/AVP 8 100\n" WIDE(100));
    expect_media(PHONE, "m=audio P RTP/AVP 8 100\n" WIDE(100));
    pass_answer(PHONE, PSAP, PHONE_HEAD AUDIO(4000, 100));
    expect_media(PSAP, AUDIO(P, 100));
    cr_expect_eq(forwarded(0, PHONE, 100, PSAP), 100);
    cr_expect_eq(forwarded(0, PSAP, 8, PHONE), KEDGE_TYPE_NONE);
}

Test(session, the_answer_of_each_fork_is_held_against_the_first_offer)
{
    place_call(PHONE_HEAD "m=audio 4000 RTP/AVP 116 8\n" WIDE(116) "a=rtcp-mux\n" TEXT(4002, 98),
               PSAP_SDP TEXT(0, 98));
    pass_answer(PSAP, PHONE, HEAD("IP4 198.18.1.31") "m=audio 6100 RTP/AVP 8\n" TEXT(6102, 98));
    expect_media(PHONE, "m=audio P RTP/AVP 8\na=rtcp-mux\n" TEXT(P, 98));
    cr_expect_eq(told_version(PHONE), 2);
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PSAP)->rtp_peer), "198.18.1.31:6100");
    cr_expect_eq(forwarded(0, PHONE, 8, PSAP), 8);
    cr_expect_eq(forwarded(1, PSAP, 98, PHONE), 98);
}

Test(session, rtcp_is_negotiated_on_each_leg_by_itself)
{
    pass_offer(PHONE, PSAP, PHONE_SDP "a=rtcp:4009\na=rtcp-mux\n");
    expect_media(PSAP, AUDIO(P, 116) "a=rtcp-mux\n");
    pass_answer(PSAP, PHONE, PSAP_SDP "a=rtcp:7001 IN IP4 198.18.1.31\n");
    expect_media(PHONE, AUDIO(P, 116) "a=rtcp-mux\n");
    cr_expect(applied_leg(0, PHONE)->flags & KEDGE_LEG_RTCP_MUX);
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PHONE)->rtcp_peer), "198.18.1.10:4000");
    cr_expect_eq(applied_leg(0, PSAP)->flags, KEDGE_LEG_SEND | KEDGE_LEG_RTCP);
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PSAP)->rtcp_peer), "198.18.1.31:7001");

    pass_offer(PSAP, PHONE, PSAP_SDP "b=RS:0\nb=RR:0\n");
    expect_told(PHONE, "a=rtcp-mux\n");
    pass_answer(PHONE, PSAP, PHONE_SDP "a=rtcp-mux\n");
    expect_not_told(PSAP, "a=rtcp-mux\n");
    cr_expect_eq(applied_leg(0, PSAP)->flags, KEDGE_LEG_SEND);
}

Test(session, an_answer_cannot_bring_in_rtcp_mux)
{
    place_call(PHONE_SDP, PSAP_SDP "a=rtcp-mux\n");
    expect_media(PHONE, AUDIO(P, 116));
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PSAP)->rtcp_peer), "198.18.1.30:6001");
}

#define QOS(local, remote) "a=curr:qos local " #local "\na=curr:qos remote " #remote "\n"
#define WANTED(remote) "a=des:qos mandatory local sendrecv\na=des:qos " #remote " remote sendrecv\n"
#define CONFIRM "a=conf:qos remote sendrecv\n"

Test(session, preconditions_pass_when_both_peers_have_them)
{
    pass_offer(PHONE, PSAP, PHONE_SDP QOS(none, none) WANTED(optional));
    cr_expect(session_has_preconditions(&session, PHONE));
    expect_media(PSAP, AUDIO(P, 116) QOS(none, none) WANTED(optional));
    pass_answer(PSAP, PHONE, PSAP_SDP QOS(none, none) WANTED(mandatory) CONFIRM);
    expect_media(PHONE, AUDIO(P, 116) QOS(none, none) WANTED(mandatory) CONFIRM);
    cr_expect(session_has_preconditions(&session, PSAP));
}

Test(session, end_to_end_preconditions_pass_too)
{
#define END_TO_END "a=curr:qos e2e none\na=des:qos mandatory e2e sendrecv\n"
    place_call(PHONE_SDP END_TO_END, PSAP_SDP END_TO_END);
    expect_media(PHONE, AUDIO(P, 116) END_TO_END);
}

Test(session, preconditions_are_completed_for_a_psap_that_has_none)
{
    place_call(PHONE_SDP QOS(none, none) WANTED(optional), PSAP_SDP);
    expect_media(PHONE, AUDIO(P, 116) QOS(sendrecv, none) WANTED(mandatory) CONFIRM);
    cr_expect_not(session_has_preconditions(&session, PSAP));

    place_call(PHONE_SDP QOS(sendrecv, sendrecv) WANTED(mandatory), PSAP_SDP);
    expect_media(PHONE, AUDIO(P, 116) QOS(sendrecv, sendrecv) WANTED(mandatory));
}

Test(session, an_sdp_that_cannot_be_understood_is_refused_with_its_cause)
{
#define FOUR(line) line line line line
    static const char *const cases[][2] = {
        {"", "No m= Line in SDP"},
        {PHONE_HEAD, "No m= Line in SDP"},
        {PHONE_HEAD "m=audio 65536 RTP/AVP 8\n", "Bad m= Line in SDP"},
        {PHONE_HEAD "m=audio 4000\n", "Bad m= Line in SDP"},
        {"v=0\n" AUDIO(4000, 116), "No c= Line in SDP"},
        {PHONE_SDP FOUR(FOUR(TEXT(4002, 98))), "Too Many m= Lines in SDP"},
        {PHONE_HEAD FOUR(FOUR(TEXT(4002, 98))), "Too Many Kinds of Media in Session"},
    };
    const char *problem = NULL;

    place_call(PHONE_SDP, PSAP_SDP);
    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        cr_assert_eq(session_take_offer(&session, PHONE, span_of(cases[i][0]), &problem), -EINVAL);
        cr_expect_str_eq(problem, cases[i][1]);
        cr_expect_eq(session_offer_on(&session, PHONE), SESSION_NO_OFFER);
    }
    place_call(PHONE_SDP VIDEO(4002, 99), PSAP_SDP VIDEO(6002, 99));
    cr_expect_eq(rig_count_legs(), 4, "a refused offer has used up the tracks");
}

Test(session, nothing_is_made_of_nothing)
{
    const char *problem = NULL;

    cr_expect_eq(session_make_offer(&session, PSAP, PHONE), -ENOTSUP);
    cr_expect_eq(session_repeat_offer(&session, PSAP), -ENOTSUP);
    cr_expect_eq(session_make_answer(&session, PHONE, PSAP, SESSION_RELAY), -ENOTSUP);
    cr_expect_eq(session_take_answer(&session, PSAP, span_of(PSAP_SDP), &problem), -EINVAL);
    cr_expect_not(session_is_agreed(&session, PSAP));
    cr_expect_not(session_is_anchored(&session));
}
