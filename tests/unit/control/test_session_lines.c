/* Sessions of more than one m= line. */
#include "session_rig.h"

#define NO_TEXT "m=text 0 RTP/AVP 98\n"
#define NO_VIDEO "m=video 0 RTP/AVP 99\n"
#define REDUNDANT(port, red, t140)                                                          \
    "m=text " #port " RTP/AVP " #red " " #t140 "\na=rtpmap:" #red " red/1000\na=fmtp:" #red \
    " " #t140 "/" #t140 "\na=rtpmap:" #t140 " t140/1000\n"

TestSuite(session_lines, .init = call_start, .fini = call_stop);

Test(session_lines, text_and_video_have_streams_of_their_own)
{
    place_call(PHONE_SDP REDUNDANT(4002, 100, 98) VIDEO(4004, 99) "a=rtcp-fb:* nack\n",
               PSAP_SDP REDUNDANT(6002, 100, 98) VIDEO(6004, 99));
    expect_media(PSAP, AUDIO(P, 116) REDUNDANT(P, 100, 98) VIDEO(P, 99) "a=rtcp-fb:* nack\n");
    expect_media(PHONE, AUDIO(P, 116) REDUNDANT(P, 100, 98) VIDEO(P, 99));
    cr_expect_eq(rig_count_legs(), 6);
    cr_expect_eq(forwarded(1, PHONE, 100, PSAP), 100);
    cr_expect_eq(forwarded(1, PHONE, 98, PSAP), 98);
    cr_expect_eq(applied_leg(2, PSAP)->formats[0].kind, KEDGE_FORMAT_OTHER);
    cr_expect_str_eq(endpoint_text(&applied_leg(2, PSAP)->rtp_peer), "198.18.1.30:6004");
}

Test(session_lines, text_that_is_answered_under_other_numbers_passes_unchanged)
{
    place_call(PHONE_SDP REDUNDANT(4002, 100, 98), PSAP_SDP REDUNDANT(6002, 112, 111));
    expect_media(PHONE, AUDIO(P, 116) REDUNDANT(P, 112, 111));
    cr_expect_eq(forwarded(1, PHONE, 112, PSAP), 112);
    cr_expect_eq(forwarded(1, PSAP, 100, PHONE), 100);
    cr_expect_not(session_is_stale(&session, PHONE, PSAP));
    cr_expect_not(session_is_stale(&session, PSAP, PHONE));
}

Test(session_lines, a_line_that_is_answered_with_no_offered_codec_is_given_up_alone)
{
    place_call(PHONE_SDP VIDEO(4004, 99), PSAP_SDP "m=video 6004 RTP/AVP 31\n");
    expect_media(PHONE, AUDIO(P, 116) NO_VIDEO);
    cr_assert_eq(session_make_offer(&session, PHONE, PSAP), 0);
    expect_media(PHONE, AUDIO(P, 116) NO_VIDEO);
}

Test(session_lines, a_disabled_line_keeps_its_place_and_takes_no_port)
{
#define ODD "m=video 0 RTP/AVP 255\n"
    place_call(PHONE_HEAD ODD AUDIO(4000, 116), PSAP_HEAD VIDEO(6002, 99) AUDIO(6000, 116));
    expect_media(PSAP, ODD AUDIO(P, 116));
    expect_media(PHONE, ODD AUDIO(P, 116));
    cr_expect_eq(rig_count_legs(), 2);
    cr_expect(session_is_anchored(&session));
}

Test(session_lines, an_answer_may_lack_add_and_shuffle_lines)
{
    place_call(PHONE_SDP VIDEO(4004, 99) TEXT(4002, 98),
               PSAP_HEAD TEXT(6002, 98) "m=image 6008 udptl t38\n" AUDIO(6000, 116));
    expect_media(PHONE, AUDIO(P, 116) NO_VIDEO TEXT(P, 98));
    cr_expect_str_eq(endpoint_text(&applied_leg(0, PSAP)->rtp_peer), "198.18.1.30:6000");
}

Test(session_lines, a_line_is_added_withdrawn_and_used_for_something_else)
{
    place_call(PHONE_SDP, PSAP_SDP);
    place_call(PHONE_SDP VIDEO(4004, 99), PSAP_SDP VIDEO(6004, 99));
    cr_expect_eq(rig_count_legs(), 4);
    place_call(PHONE_SDP NO_VIDEO, PSAP_SDP NO_VIDEO);
    cr_expect_eq(rig_count_legs(), 2);

    place_call(PHONE_SDP TEXT(4002, 98), PSAP_SDP NO_VIDEO TEXT(6002, 98));
    expect_media(PSAP, AUDIO(P, 116) NO_VIDEO TEXT(P, 98));
    expect_media(PHONE, AUDIO(P, 116) TEXT(P, 98));
}

Test(session_lines, the_most_lines_that_are_allowed_are_all_anchored)
{
#define FIVE(line) line line line line line
#define LINES(port) FIVE(TEXT(port, 98) TEXT(port, 98) VIDEO(port, 99))
    place_call(PHONE_SDP LINES(4002), PSAP_SDP LINES(6002));
    expect_media(PHONE, AUDIO(P, 116) LINES(P));
    cr_expect_eq(rig_count_legs(), 2 * SDP_MAX_SECTIONS);
}

Test(session_lines, a_transfer_to_cs_withdraws_all_but_the_speech_and_a_return_restores_it)
{
    const char *phone = PHONE_HEAD TEXT(4002, 98) AUDIO(4000, 116) VIDEO(4004, 99);
    const char *psap = PSAP_HEAD TEXT(6002, 98) AUDIO(6000, 116) VIDEO(6004, 99);

    place_call(phone, psap);
    cr_assert_eq(transfer(MSC_SDP), 0);
    expect_media(MSC, AUDIO(P, 96));
    cr_expect(session_is_stale(&session, PSAP, MSC));
    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_media(PSAP, NO_TEXT AUDIO(P, 116) NO_VIDEO);
    take_answer(PSAP, PSAP_HEAD NO_TEXT AUDIO(6000, 116) NO_VIDEO);
    cr_expect_not(session_is_stale(&session, PSAP, MSC));

    take_offer(PHONE, phone);
    cr_expect_eq(session_make_answer(&session, PHONE, PSAP, SESSION_LOCAL_IN_FULL), -ENOTSUP);
    cr_assert_eq(session_make_offer(&session, PSAP, PHONE), 0);
    pass_answer(PSAP, PHONE, psap);
    expect_media(PHONE, TEXT(P, 98) AUDIO(P, 116) VIDEO(P, 99));
    cr_expect_eq(forwarded(0, PHONE, 98, PSAP), 98);
}

Test(session_lines, a_local_answer_refuses_a_line_that_the_psap_lacks_or_numbers_otherwise)
{
    place_call(PHONE_SDP TEXT(4002, 100), PSAP_SDP TEXT(6002, 100));
    cr_assert_eq(transfer(MSC_SDP VIDEO(5004, 99) TEXT(5002, 98)), 0);
    expect_media(MSC, AUDIO(P, 96) NO_VIDEO NO_TEXT);
}

Test(session_lines, a_local_answer_refuses_text_that_the_psap_sends_under_other_numbers)
{
    place_call(PHONE_SDP TEXT(4002, 100), PSAP_SDP TEXT(6002, 98));
    cr_assert_eq(transfer(MSC_SDP TEXT(5002, 98)), 0);
    expect_media(MSC, AUDIO(P, 96) NO_TEXT);
}

Test(session_lines, the_psap_adds_a_line_after_a_transfer_and_each_leg_keeps_its_order)
{
    place_call(PHONE_HEAD NO_VIDEO AUDIO(4000, 116), PSAP_HEAD NO_VIDEO AUDIO(6000, 116));
    cr_assert_eq(transfer(MSC_SDP), 0);
    pass_offer(PSAP, MSC, PSAP_HEAD NO_VIDEO AUDIO(6000, 116) TEXT(6002, 98));
    expect_media(MSC, AUDIO(P, 96) TEXT(P, 98));
    pass_answer(MSC, PSAP, MSC_SDP NO_TEXT);
    expect_media(PSAP, NO_VIDEO AUDIO(P, 116) NO_TEXT);
}

static void expect_to_lead(unsigned leader, unsigned other)
{
    report(other, KEDGE_EVENT_SILENT);
    report(other, KEDGE_EVENT_SWITCHED);
    cr_expect_eq(heard.silent + heard.switched, 0);
    report(leader, KEDGE_EVENT_SILENT);
    report(leader, KEDGE_EVENT_SWITCHED);
    cr_expect_eq(heard.silent, 1);
    cr_expect_eq(heard.gap_us, 1000 + leader);
}

Test(session_lines, idle_text_is_not_a_silent_call)
{
    place_call(PHONE_HEAD TEXT(4002, 98) AUDIO(4000, 116),
               PSAP_HEAD TEXT(6002, 98) AUDIO(6000, 116));
    expect_to_lead(1, 0);
}

Test(session_lines, a_call_whose_speech_was_refused_is_judged_by_its_text)
{
    place_call(PHONE_SDP TEXT(4002, 98), PSAP_HEAD AUDIO(0, 116) TEXT(6002, 98));
    expect_media(PHONE, "m=audio 0 RTP/AVP 116\n" TEXT(P, 98));
    expect_to_lead(1, 0);
}

Test(session_lines, of_two_audio_lines_the_one_that_was_accepted_is_the_speech)
{
    place_call(PHONE_SDP AUDIO(4002, 116), PSAP_HEAD AUDIO(0, 116) AUDIO(6000, 116));
    expect_to_lead(1, 0);
    cr_assert_eq(transfer(MSC_SDP), 0);
    cr_expect_eq(forwarded(1, MSC, 96, PSAP), 116);
}
