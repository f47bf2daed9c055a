/* Payload numbers, packings and modes, where the legs differ. */
#include "session_rig.h"
#include "util/text.h"

#define ALIGNED(type) "a=fmtp:" #type " octet-align=1\n"
#define MODES(type, set) "a=fmtp:" #type " mode-set=" set "\n"

#define VOLTE_FORMATS                                                             \
    " RTP/AVP 116 107 118 111 110\n" WIDE(116) WIDE(107) ALIGNED(107) NARROW(118) \
        EVENTS(111, 16000) EVENTS(110, 8000)
#define VOLTE_SDP PHONE_HEAD "m=audio 4000" VOLTE_FORMATS

TestSuite(session_formats, .init = call_start, .fini = call_stop);

Test(session_formats, an_answer_under_other_numbers_is_matched_by_format)
{
    place_call(VOLTE_SDP, PSAP_HEAD "m=audio 6000 RTP/AVP 100 101 9\n" WIDE(100) ALIGNED(100)
                              EVENTS(101, 16000) "a=rtpmap:9 G722/8000\n");
    expect_media(PSAP, "m=audio P" VOLTE_FORMATS);
    expect_media(PHONE, "m=audio P RTP/AVP 107 111\n" WIDE(107) ALIGNED(107) EVENTS(111, 16000));
    cr_expect_eq(forwarded(0, PHONE, 107, PSAP), 100);
    cr_expect_eq(forwarded(0, PHONE, 111, PSAP), 101);
    cr_expect_eq(forwarded(0, PHONE, 116, PSAP), KEDGE_TYPE_NONE);
    cr_expect_eq(forwarded(0, PSAP, 107, PHONE), 107);
    cr_expect_eq(forwarded(0, PSAP, 100, PHONE), 107, "some peers send under their own numbers");
    cr_expect_eq(forwarded(0, PSAP, 101, PHONE), 111);
    cr_expect_eq(applied_leg(0, PHONE)->formats[0].kind, KEDGE_FORMAT_SPEECH);
    cr_expect_eq(applied_leg(0, PHONE)->formats[1].kind, KEDGE_FORMAT_EVENT);
}

Test(session_formats, an_answer_with_no_rtpmap_means_what_was_offered)
{
    place_call(VOLTE_SDP, PSAP_HEAD "m=audio 6000 RTP/AVP 107\n");
    expect_media(PHONE, "m=audio P RTP/AVP 107\n" WIDE(107) ALIGNED(107));
    cr_expect_eq(forwarded(0, PSAP, 107, PHONE), 107);

    place_call(PHONE_HEAD "m=audio 4000 RTP/AVP 97\na=rtpmap:97 opus/48000/2\n",
               PSAP_HEAD "m=audio 6000 RTP/AVP 97\n");
    expect_media(PHONE, "m=audio P RTP/AVP 97\na=rtpmap:97 opus/48000/2\n");
}

Test(session_formats, a_static_type_that_becomes_dynamic_gets_an_rtpmap)
{
    place_call(PHONE_HEAD "m=audio 4000 RTP/AVP 97\na=rtpmap:97 PCMA/8000\n",
               PSAP_HEAD "m=audio 6000 RTP/AVP 8\n");
    expect_media(PHONE, "m=audio P RTP/AVP 97\na=rtpmap:97 PCMA/8000\n");
    cr_expect_eq(forwarded(0, PHONE, 97, PSAP), 8);
}

Test(session_formats, a_packing_that_we_cannot_undo_is_left_to_the_peers)
{
    place_call(PHONE_SDP "a=fmtp:116 crc=1\n", PSAP_SDP);
    expect_media(PHONE, AUDIO(P, 116));
    cr_expect_eq(forwarded(0, PHONE, 116, PSAP), 116);
    cr_expect_eq(forwarded(0, PSAP, 116, PHONE), 116);
    cr_expect_not(session_is_stale(&session, PHONE, PSAP));
    cr_expect_not(session_is_stale(&session, PSAP, PHONE));
}

Test(session_formats, an_answer_with_no_offered_speech_cannot_be_passed_on)
{
    pass_offer(PHONE, PSAP, VOLTE_SDP);
    take_answer(PSAP, PSAP_HEAD "m=audio 6000 RTP/AVP 8 110\n" EVENTS(110, 8000));
    cr_expect_eq(session_make_answer(&session, PHONE, PSAP, SESSION_RELAY), -ENOTSUP);
    cr_expect_eq(session_offer_on(&session, PHONE), SESSION_THEIR_OFFER);
    cr_expect_eq(session_make_offer(&session, MSC, PSAP), -ENOTSUP);
}

Test(session_formats, the_psap_keeps_its_numbers_whatever_the_msc_calls_them)
{
    place_call(VOLTE_SDP, PSAP_HEAD "m=audio 6000 RTP/AVP 116 111\n" WIDE(116) EVENTS(111, 16000));
    cr_assert_eq(transfer(MSC_HEAD "m=audio 5000 RTP/AVP 116 111 97\n" NARROW(116) WIDE(111)
                              EVENTS(97, 16000) "a=fmtp:97 0-15\n"),
                 0);
    expect_media(MSC, "m=audio P RTP/AVP 111 97\n" WIDE(111) EVENTS(97, 16000) "a=fmtp:97 0-15\n");
    cr_expect_eq(forwarded(0, MSC, 111, PSAP), 116);
    cr_expect_eq(forwarded(0, MSC, 97, PSAP), 111);
    cr_expect_eq(forwarded(0, PSAP, 116, MSC), 111);
    cr_expect_eq(forwarded(0, PSAP, 116, PHONE), 116);

    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_media(PSAP,
                 "m=audio P RTP/AVP 116 111\n" WIDE(116) EVENTS(111, 16000) "a=fmtp:111 0-15\n");
}

Test(session_formats, a_later_offer_uses_the_number_that_is_in_use)
{
    place_call(PHONE_HEAD "m=audio 4000 RTP/AVP 116 100\n" WIDE(116) NARROW(100),
               PSAP_HEAD AUDIO(6000, 100));
    cr_assert_eq(transfer(MSC_SDP), 0);
    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_media(PSAP, AUDIO(P, 116));
}

Test(session_formats, of_two_numbers_for_one_codec_a_later_offer_uses_the_one_that_was_picked)
{
    place_call(PHONE_HEAD "m=audio 4000 RTP/AVP 100 116\n" WIDE(100) MODES(100, "0") WIDE(116),
               PSAP_SDP);
    cr_assert_eq(transfer(MSC_SDP), 0);
    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_media(PSAP, AUDIO(P, 116));
}

Test(session_formats, a_new_codec_does_not_take_a_number_that_has_had_another)
{
    place_call(PHONE_HEAD AUDIO(4000, 96), PSAP_HEAD AUDIO(6000, 96));
    pass_offer(MSC, PSAP, MSC_HEAD "m=audio 5000 RTP/AVP 96\n" NARROW(96) MODES(96, "7"));
    expect_media(PSAP, "m=audio P RTP/AVP 97\n" NARROW(97) MODES(97, "7"));
}

Test(session_formats, numbers_are_used_again_only_when_all_have_been_taken)
{
    struct text text = {0};

    text_put(&text, PHONE_HEAD "m=audio 4000 RTP/AVP");
    for (unsigned type = SDP_FIRST_DYNAMIC_TYPE; type < SDP_TYPES; type++)
        text_printf(&text, " %u", type);
    for (unsigned type = SDP_FIRST_DYNAMIC_TYPE; type < SDP_TYPES - 1; type++)
        text_printf(&text, "\na=rtpmap:%u X%u/8000", type, type);
    text_put(&text, "\n" EVENTS(127, 8000));
    place_call(text.at, text.at);
    text_free(&text);
    cr_expect_eq(applied_leg(0, PHONE)->format_count, KEDGE_MAX_FORMATS);
    cr_expect_eq(forwarded(0, PHONE, 96, PSAP), 96);
    cr_expect_eq(forwarded(0, PHONE, 127, PSAP), 127, "the codecs have crowded out DTMF");

    pass_offer(MSC, PSAP, MSC_HEAD "m=audio 5000 RTP/AVP 100 101\n" WIDE(100) "a=rtpmap:101 X96\n");
    expect_told(PSAP, "m=audio P RTP/AVP 97 96\n");
}

Test(session_formats, the_modes_of_the_psap_bind_the_msc_and_stay_in_the_next_offer)
{
    place_call(PHONE_SDP, PSAP_SDP MODES(116, "0,1,2"));
    expect_media(PHONE, AUDIO(P, 116) MODES(116, "0,1,2"));
    cr_assert_eq(transfer(MSC_SDP "a=fmtp:96 max-red=0\n"), 0);
    expect_media(MSC, AUDIO(P, 96) MODES(96, "0,1,2;max-red=0"));
    cr_expect_not(session_is_stale(&session, PSAP, MSC));
    cr_expect_not(session_is_stale(&session, MSC, PSAP));

    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_media(PSAP, AUDIO(P, 116) MODES(116, "0,1,2;max-red=0"));
}

Test(session_formats, modes_that_were_offered_hold_though_the_answer_leaves_them_out)
{
    place_call(PHONE_SDP MODES(116, "0,1"), PSAP_SDP);
    cr_assert_eq(transfer(MSC_SDP), 0);
    expect_media(MSC, AUDIO(P, 96) MODES(96, "0,1"));
    cr_expect_not(session_is_stale(&session, MSC, PSAP));
}

Test(session_formats, the_modes_of_the_msc_are_echoed_and_make_the_psap_stale)
{
    place_call(PHONE_SDP, PSAP_SDP);
    cr_assert_eq(transfer(MSC_SDP MODES(96, "0,1,2")), 0);
    expect_media(MSC, AUDIO(P, 96) MODES(96, "0,1,2"));
    cr_expect(session_is_stale(&session, PSAP, MSC));

    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    take_answer(PSAP, PSAP_SDP MODES(116, "0,1,2"));
    cr_expect_not(session_is_stale(&session, PSAP, MSC));
}

Test(session_formats, events_cross_between_clock_rates)
{
    place_call(VOLTE_SDP, PSAP_HEAD "m=audio 6000 RTP/AVP 116 111\n" WIDE(116) EVENTS(111, 16000));
    cr_assert_eq(transfer(MSC_HEAD "m=audio 5000 RTP/AVP 96 97\n" WIDE(96) EVENTS(97, 8000)), 0);
    expect_media(MSC, "m=audio P RTP/AVP 96 97\n" WIDE(96) EVENTS(97, 8000));
    cr_expect_eq(forwarded(0, MSC, 97, PSAP), 111);
    cr_expect_eq(forwarded(0, PSAP, 111, MSC), 97);
}

Test(session_formats, events_keep_their_clock_rate_where_they_can)
{
    place_call(PHONE_HEAD "m=audio 4000 RTP/AVP 116 111\n" WIDE(116) EVENTS(111, 16000), PSAP_HEAD
               "m=audio 6000 RTP/AVP 116 111 101\n" WIDE(116) EVENTS(111, 8000) EVENTS(101, 16000));
    expect_media(PHONE, "m=audio P RTP/AVP 116 111\n" WIDE(116) EVENTS(111, 16000));
    cr_expect_eq(forwarded(0, PHONE, 111, PSAP), 101);
}
