/* A second access leg, other address families, and media that goes direct. */
#include "session_rig.h"

#define PHONE6_SDP HEAD("IP6 2001:db8::10") AUDIO(4000, 116)
#define PSAP6_SDP HEAD("IP6 2001:db8::30") AUDIO(6000, 116)
#define ALAW(port) "m=audio " #port " RTP/AVP 8\n"
#define SECURE(port) "m=audio " #port " RTP/SAVP 8\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:x\n"
#define CHAT(port) "m=message " #port " TCP/MSRP *\na=path:msrp://h/1;tcp\n"

TestSuite(session_transfer, .init = call_start, .fini = call_stop);

Test(session_transfer, the_msc_is_answered_with_no_change_for_the_psap)
{
    place_call(PHONE_SDP, PSAP_SDP);
    struct kedge_leg before = *applied_leg(0, PSAP);

    cr_assert_eq(transfer(MSC_HEAD "a=tool:mgw\n" AUDIO(5000, 96) "a=ptime:20\na=X-Own\n"), 0);
    cr_expect_eq(session_status(&session), -EINPROGRESS);
    expect_told(MSC, "t=0 0\nm=");
    expect_media(MSC, AUDIO(P, 96) "a=ptime:20\n");
    cr_expect_eq(applied(0)->preferred, PHONE);
    session_prefer(&session, MSC);
    cr_expect_eq(applied(0)->preferred, MSC);
    cr_expect_str_eq(endpoint_text(&applied_leg(0, MSC)->rtp_peer), "198.18.1.20:5000");
    cr_expect_not(session_is_stale(&session, PSAP, MSC));

    session_drop_side(&session, PHONE);
    cr_expect_eq(applied_leg(0, PHONE)->port, 0);
    cr_expect_eq(forwarded(0, PSAP, 116, PHONE), KEDGE_TYPE_NONE);
    cr_expect_eq(forwarded(0, PSAP, 116, MSC), 96);
    cr_expect_eq(applied_leg(0, PSAP)->port, before.port);
    cr_expect_eq(applied_leg(0, PSAP)->ssrc, before.ssrc);
}

Test(session_transfer, a_call_that_lost_its_bearer_can_still_be_transferred)
{
    place_call(PHONE_SDP, PSAP_SDP);
    session_drop_side(&session, PHONE);
    cr_assert_eq(transfer(MSC_SDP), 0);
    cr_expect_eq(forwarded(0, MSC, 96, PSAP), 116);
}

Test(session_transfer, before_any_answer_the_msc_is_answered_from_our_offer)
{
    pass_offer(PHONE, PSAP, PHONE_HEAD "m=audio 4000 RTP/AVP 116 118\n" WIDE(116) NARROW(118));
    cr_assert_eq(transfer(MSC_SDP), 0);
    expect_media(MSC, AUDIO(P, 96));

    take_answer(PSAP, PSAP_HEAD "m=audio 6000 RTP/AVP 118\n" NARROW(118));
    cr_expect(session_is_stale(&session, PSAP, MSC));
    take_answer(PSAP, PSAP_SDP);
    cr_expect_not(session_is_stale(&session, PSAP, MSC));
    cr_expect_eq(forwarded(0, PSAP, 116, MSC), 96);
}

Test(session_transfer, the_direction_of_a_held_call_is_kept_until_the_psap_resumes)
{
    place_call(PHONE_SDP, PSAP_SDP "a=sendonly\n");
    cr_assert_eq(transfer(MSC_SDP), 0);
    expect_media(MSC, AUDIO(P, 96) "a=sendonly\n");
    cr_expect_not(session_is_stale(&session, MSC, PSAP));

    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    take_answer(PSAP, PSAP_SDP);
    cr_expect(session_is_stale(&session, MSC, PSAP));
}

Test(session_transfer, with_no_common_codec_the_psap_decides)
{
    place_call(PHONE_SDP, PSAP_SDP);
    struct kedge_command before = *applied(0);

    cr_assert_eq(transfer(MSC_HEAD ALAW(5000)), -ENOTSUP);
    cr_expect_arr_eq(applied(0), &before, sizeof(before));
    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_media(PSAP, ALAW(P));
    cr_expect_eq(forwarded(0, PHONE, 116, PSAP), 116, "the old leg is cut before the answer");

    session_drop_offer(&session, PSAP);
    session_drop_side(&session, MSC);
    cr_expect_arr_eq(applied(0)->legs, before.legs, sizeof(before.legs));

    pass_offer(MSC, PSAP, MSC_HEAD ALAW(5000));
    pass_answer(PSAP, MSC, PSAP_HEAD ALAW(6000));
    expect_media(MSC, ALAW(P));
    cr_expect_eq(forwarded(0, MSC, 8, PSAP), 8);
    cr_expect_eq(applied_leg(0, PSAP)->port, before.legs[PSAP].port);
    cr_expect(session_is_stale(&session, PHONE, PSAP));
}

Test(session_transfer, an_interleaved_packing_is_not_a_common_codec)
{
    place_call(PHONE_SDP, PSAP_SDP);
    cr_expect_eq(transfer(MSC_HEAD AUDIO(5000, 116) "a=fmtp:116 interleaving=4\n"), -ENOTSUP);
}

Test(session_transfer, legs_of_two_families_are_bridged)
{
    place_call(PHONE6_SDP, PSAP_SDP);
    expect_told(PHONE, " IN IP6 2001:db8::2\ns=-\nc=IN IP6 2001:db8::2\n");
    expect_told(PSAP, "c=IN IP4 198.18.1.2\n");
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PHONE)->rtcp_peer), "[2001:db8::10]:4001");
    cr_expect_eq(forwarded(0, PHONE, 116, PSAP), 116);
    cr_assert_eq(transfer(MSC_SDP), 0);
    expect_told(MSC, "c=IN IP4 198.18.1.2\n");
}

Test(session_transfer, a_peer_that_changes_family_gets_a_new_port_only_if_it_is_answered)
{
    place_call(PHONE_SDP, PSAP_SDP);
    struct kedge_command before = *applied(0);

    take_offer(PHONE, PHONE6_SDP TEXT(4002, 98));
    cr_assert_eq(session_make_answer(&session, PHONE, PSAP, SESSION_LOCAL_IN_FULL), -ENOTSUP);
    cr_expect_arr_eq(applied(0), &before, sizeof(before));

    cr_assert_eq(session_make_answer(&session, PHONE, PSAP, SESSION_LOCAL), 0);
    expect_told(PHONE, " 2 IN IP4 198.18.1.2\ns=-\nc=IN IP6 2001:db8::2\nt=0 0\n" AUDIO(P, 116));
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PHONE)->rtp_peer), "[2001:db8::10]:4000");
}

Test(session_transfer, an_answer_in_the_other_family_calls_for_an_offer_in_it)
{
    place_call(PHONE_SDP, PSAP6_SDP);
    cr_expect_eq(applied_leg(0, PSAP)->rtp_peer.port, 0, "the worker would refuse this");
    cr_assert(session_is_stale(&session, PSAP, PHONE));
    cr_assert_eq(session_make_offer(&session, PSAP, PHONE), 0);
    expect_told(PSAP, "c=IN IP6 2001:db8::2\n");
    take_answer(PSAP, PSAP6_SDP);
    cr_expect_eq(forwarded(0, PSAP, 116, PHONE), 116);
    cr_expect_not(session_is_stale(&session, PSAP, PHONE));
}

static void expect_fall_back_after(const char *answer, const char *connection)
{
    place_call(PHONE_SDP, answer);
    cr_assert(session_is_stale(&session, PSAP, PHONE));
    cr_assert_eq(session_make_offer(&session, PSAP, PHONE), 0);
    expect_told(PSAP, "c=IN IP4 198.18.1.10\nt=0 0\n" AUDIO(4000, 116));
    take_answer(PSAP, answer);
    cr_expect_not(session_is_stale(&session, PSAP, PHONE));

    cr_assert(session_is_stale(&session, PHONE, PSAP));
    cr_assert_eq(session_make_offer(&session, PHONE, PSAP), 0);
    expect_told(PHONE, connection);
    take_answer(PHONE, PHONE_SDP);
    cr_expect_not(session_is_stale(&session, PSAP, PHONE));
    cr_expect_not(session_is_stale(&session, PHONE, PSAP));
    rig_settle();
    cr_expect_eq(rig_count_legs(), 0);
}

Test(session_transfer, an_answer_from_where_we_have_no_route_leads_to_direct_media)
{
    expect_fall_back_after(HEAD("IP4 192.0.2.30") AUDIO(6000, 116), "c=IN IP4 192.0.2.30\n");
}

Test(session_transfer, an_answer_that_names_a_host_leads_to_direct_media)
{
    expect_fall_back_after(HEAD("IP4 psap.test") AUDIO(6000, 116), "c=IN IP4 psap.test\n");
}

Test(session_transfer, in_signalling_only_the_sdp_passes_and_a_transfer_goes_end_to_end)
{
#define OWN "m=audio 4000/2 RTP/AVP 116\n" WIDE(116) "a=rtcp:4009\na=rtcp-mux\na=ssrc:1 cname:x\n"
    rig.config.media.anchor = CONFIG_ANCHOR_OFF;
    place_call(PHONE_HEAD OWN, PSAP_SDP);
    expect_told(PSAP, "c=IN IP4 198.18.1.10\nt=0 0\n" OWN);
    expect_told(PHONE, "c=IN IP4 198.18.1.30\nt=0 0\n" AUDIO(6000, 116));
    cr_expect_not(session_is_anchored(&session));
    cr_expect_eq(session_status(&session), 0);

    cr_assert_eq(transfer(MSC_SDP), -ENOTSUP);
    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_told(PSAP, " 2 IN IP4 198.18.1.10\ns=-\nc=IN IP4 198.18.1.20\nt=0 0\n" AUDIO(5000, 96));
    pass_answer(PSAP, MSC, PSAP_HEAD AUDIO(6000, 96));
    expect_media(MSC, AUDIO(6000, 96));
    cr_expect_not(session_is_stale(&session, PSAP, MSC));
    cr_expect(session_is_stale(&session, PSAP, PHONE));
    cr_expect_eq(rig_count_legs(), 0);
}

Test(session_transfer, a_call_goes_direct_while_the_media_process_is_down_and_stays_so)
{
    rig_kill_media();
    place_call(PHONE_SDP, PSAP_SDP);
    expect_media(PSAP, AUDIO(4000, 116));
    kedge_seam_set_media_up(rig.seam, true);
    place_call(PHONE_SDP, PSAP_SDP);
    expect_media(PHONE, AUDIO(6000, 116));
    cr_expect_eq(told_version(PSAP), 1);
}

Test(session_transfer, a_transfer_goes_direct_while_the_media_process_is_down)
{
    place_call(PHONE_SDP, PSAP_SDP);
    rig_kill_media();
    cr_assert_eq(transfer(MSC_SDP), -ENOTSUP);
    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    pass_answer(PSAP, MSC, PSAP_HEAD AUDIO(6000, 96));
    expect_media(PSAP, AUDIO(5000, 96));
    expect_media(MSC, AUDIO(6000, 96));
    cr_expect_not(session_is_anchored(&session));
}

static void use_up_ports(void)
{
    static struct rig_owner other;

    while (rig_call(&other) == 0)
        rig_settle();
}

Test(session_transfer, with_no_ports_left_a_call_goes_direct_unless_anchoring_is_required)
{
    use_up_ports();
    rig.config.media.anchor = CONFIG_ANCHOR_REQUIRED;
    take_offer(PHONE, PHONE_SDP);
    cr_expect_eq(session_make_offer(&session, PSAP, PHONE), -ENOSPC);
    cr_expect_eq(session_offer_on(&session, PSAP), SESSION_NO_OFFER);

    rig.config.media.anchor = CONFIG_ANCHOR_PREFERRED;
    cr_assert_eq(session_make_offer(&session, PSAP, PHONE), 0);
    expect_media(PSAP, AUDIO(4000, 116));
    cr_expect_eq(told_version(PSAP), 1);
}

Test(session_transfer, the_ports_that_are_kept_back_go_to_a_transfer_and_not_to_a_new_line)
{
    place_call(PHONE_SDP, PSAP_SDP);
    use_up_ports();
    place_call(PHONE_SDP VIDEO(4004, 99), PSAP_SDP VIDEO(0, 99));
    expect_told(PSAP, "m=video 4004 RTP/AVP 99\nc=IN IP4 198.18.1.10\n");
    cr_assert_eq(transfer(MSC_SDP), 0);
    expect_media(MSC, AUDIO(P, 96));
}

Test(session_transfer, a_line_that_is_not_plain_rtp_goes_direct_with_all_that_it_needs)
{
    place_call(PHONE_HEAD "a=setup:active\na=group:BUNDLE 0 1\n" AUDIO(4000, 116) CHAT(4010),
               PSAP_SDP CHAT(6010));
    expect_told(PSAP, "t=0 0\na=setup:active\nm=");
    expect_media(PHONE, AUDIO(P, 116) "m=message 6010 TCP/MSRP *\nc=IN IP4 198.18.1.30\n"
                                      "a=path:msrp://h/1;tcp\n");
    cr_expect(session_is_anchored(&session));
}

Test(session_transfer, speech_that_takes_the_secure_alternative_is_not_anchored)
{
    place_call(PHONE_HEAD SECURE(4000) ALAW(4002), PSAP_HEAD SECURE(6000) ALAW(0));
    expect_media(PHONE, SECURE(6000) ALAW(0));
    cr_expect_not(session_is_anchored(&session));
    report(1, KEDGE_EVENT_SILENT);
    cr_expect_eq(heard.silent, 0);
}

Test(session_transfer, where_anchoring_is_required_nothing_goes_direct)
{
    rig.config.media.anchor = CONFIG_ANCHOR_REQUIRED;
    take_offer(PHONE, PHONE_HEAD SECURE(4000) TEXT(4002, 98));
    cr_expect_eq(session_make_offer(&session, PSAP, PHONE), -EPROTONOSUPPORT);
    take_offer(PHONE, HEAD("IP4 phone.test") ALAW(4000));
    cr_expect_eq(session_make_offer(&session, PSAP, PHONE), -EPROTONOSUPPORT);

    pass_offer(PHONE, PSAP, PHONE_HEAD SECURE(4000) ALAW(4002) CHAT(4010));
    expect_media(PSAP, "m=audio 0 RTP/SAVP 8\n" ALAW(P) "m=message 0 TCP/MSRP *\n");
}
