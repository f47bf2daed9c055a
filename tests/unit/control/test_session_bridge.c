/* Offers, answers and streams when the legs disagree on packing or codec. */
#include "session_rig.h"

#define ALIGNED(type) "a=fmtp:" #type " octet-align=1\n"
#define G711_MAPS "a=rtpmap:8 PCMA/8000\na=rtpmap:0 PCMU/8000\n"
#define OUR_EVENTS EVENTS(101, 8000) "a=fmtp:101 0-15\n"
#define VOLTE "m=audio 4000 RTP/AVP 116 111 110\n" WIDE(116) EVENTS(111, 16000) EVENTS(110, 8000)
#define GSM_SDP MSC_HEAD "m=audio 5000 RTP/AVP 96\n" NARROW(96) "a=fmtp:96 mode-set=0,2,4,7\n"
#define ALAW_PSAP PSAP_HEAD "m=audio 6000 RTP/AVP 8\n"

static void start(void)
{
    rig.config.settings.codec_threads = 1;
    rig.config.settings.calls_per_codec_thread = 1;
    call_start();
}

TestSuite(session_bridge, .init = start, .fini = call_stop);

static const struct kedge_format *format_of(enum kedge_leg_id leg, unsigned type)
{
    const struct kedge_leg *state = applied_leg(0, leg);

    for (unsigned i = 0; i < state->format_count; i++) {
        if (state->formats[i].type == type)
            return &state->formats[i];
    }
    cr_assert_fail("the worker does not know type %u", type);
    return NULL;
}

static enum kedge_treatment treatment(enum kedge_leg_id from, unsigned type, enum kedge_leg_id to)
{
    const struct kedge_format *format = format_of(from, type);

    cr_assert_neq(forwarded(0, from, type, to), KEDGE_TYPE_NONE);
    return kedge_treatment(format->coding, format->out_coding[to == PSAP ? 0 : to]);
}

static void expect_at_rest(enum kedge_leg_id caller)
{
    cr_expect_not(session_is_stale(&session, PSAP, caller));
    cr_expect_not(session_is_stale(&session, caller, PSAP));
}

static void finish_transfer(void)
{
    session_prefer(&session, MSC);
    session_drop_side(&session, PHONE);
}

Test(session_bridge, the_psap_is_offered_g711_last)
{
    pass_offer(PHONE, PSAP, PHONE_SDP);
    expect_media(PSAP, "m=audio P RTP/AVP 116 8 0 101\n" WIDE(116) G711_MAPS OUR_EVENTS);
}

Test(session_bridge, nothing_is_added_twice)
{
    pass_offer(PHONE, PSAP, PHONE_HEAD "m=audio 4000 RTP/AVP 0 99\n" EVENTS(99, 8000));
    expect_told(PSAP, "m=audio P RTP/AVP 0 99 8\n");
}

Test(session_bridge, nothing_is_added_to_a_codec_that_we_cannot_decode)
{
    place_call(PHONE_HEAD "m=audio 4000 RTP/AVP 97\na=rtpmap:97 EVS/16000\n",
               PSAP_HEAD "m=audio 6000 RTP/AVP 99\na=rtpmap:99 EVS/16000\n");
    expect_told(PSAP, "m=audio P RTP/AVP 97\n");
    cr_expect_eq(forwarded(0, PHONE, 97, PSAP), 99);
    cr_expect_eq(treatment(PHONE, 97, PSAP), KEDGE_RELAY);
    cr_expect_eq(transfer(GSM_SDP), -ENOTSUP);
}

Test(session_bridge, a_psap_that_also_lists_g711_costs_nothing)
{
    place_call(PHONE_SDP, PSAP_HEAD "m=audio 6000 RTP/AVP 116 8 0\n" WIDE(116));
    expect_media(PHONE, AUDIO(P, 116));
    cr_expect_eq(treatment(PHONE, 116, PSAP), KEDGE_RELAY);
    cr_expect_eq(treatment(PSAP, 8, PHONE), KEDGE_TRANSCODE, "in case it uses that");
    cr_expect_eq(media_usage(rig.media).transcoded, 0);
    expect_at_rest(PHONE);
}

Test(session_bridge, a_g711_psap_is_transcoded_and_events_follow_each_clock)
{
    place_call(PHONE_HEAD VOLTE, PSAP_HEAD "m=audio 6000 RTP/AVP 8 110\n" EVENTS(110, 8000));
    expect_media(PHONE, "m=audio P RTP/AVP 116 111\n" WIDE(116) EVENTS(111, 16000));
    cr_expect_eq(treatment(PHONE, 116, PSAP), KEDGE_TRANSCODE);
    cr_expect_eq(forwarded(0, PHONE, 111, PSAP), 110);
    cr_expect_eq(forwarded(0, PSAP, 110, PHONE), 111);
    cr_expect_eq(applied(0)->codec_thread, 1);
    expect_at_rest(PHONE);

    session_clear(&session);
    cr_expect_eq(media_usage(rig.media).transcoded, 0);
}

Test(session_bridge, events_become_tones_for_a_psap_without_them)
{
    place_call(PHONE_HEAD VOLTE, ALAW_PSAP "a=ptime:30\n");
    expect_told(PHONE, "m=audio P RTP/AVP 116 111\n");
    cr_expect_eq(treatment(PHONE, 111, PSAP), KEDGE_TONES);
    cr_expect_eq(forwarded(0, PHONE, 111, PSAP), 8);
    cr_expect_eq(applied_leg(0, PSAP)->packet_ms, 30);
}

Test(session_bridge, another_packing_is_repacked_and_the_psap_keeps_its_own)
{
    place_call(PHONE_SDP, PSAP_HEAD "m=audio 6000 RTP/AVP 116 8\n" WIDE(116));
    cr_assert_eq(transfer(MSC_HEAD "m=audio 5000 RTP/AVP 8 116\n" WIDE(116) ALIGNED(116)), 0);
    expect_media(MSC, AUDIO(P, 116) ALIGNED(116));
    cr_expect_eq(treatment(MSC, 116, PSAP), KEDGE_REPACK);
    cr_expect_eq(treatment(PSAP, 116, MSC), KEDGE_REPACK);
    cr_expect_eq(treatment(PSAP, 116, PHONE), KEDGE_RELAY);
    finish_transfer();
    expect_at_rest(MSC);

    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_told(PSAP, "m=audio P RTP/AVP 116 96 8 0 101\n");
    expect_told(PSAP, WIDE(116));
    expect_not_told(PSAP, ALIGNED(116));
}

Test(session_bridge, a_packing_that_the_answer_changes_is_repacked)
{
    place_call(PHONE_SDP ALIGNED(116), PSAP_SDP);
    expect_media(PHONE, AUDIO(P, 116) ALIGNED(116));
    cr_expect_eq(treatment(PHONE, 116, PSAP), KEDGE_REPACK);
    expect_at_rest(PHONE);
}

Test(session_bridge, the_worker_is_told_each_mode_set)
{
    place_call(PHONE_SDP, PSAP_SDP);
    cr_assert_eq(transfer(MSC_SDP "a=fmtp:96 mode-set=0,1,2\n"), 0);
    cr_expect_eq(format_of(PSAP, 116)->coding.modes, 0x1ff);
    cr_expect_eq(format_of(PSAP, 116)->out_coding[MSC].modes, 0x7);
    cr_expect_eq(treatment(MSC, 96, PSAP), KEDGE_REPACK);
}

Test(session_bridge, the_other_law_needs_no_codec_thread)
{
    place_call(PHONE_HEAD "m=audio 4000 RTP/AVP 0\n", ALAW_PSAP);
    cr_expect_eq(treatment(PHONE, 0, PSAP), KEDGE_COMPAND);
    cr_expect_eq(media_usage(rig.media).transcoded, 0);
}

Test(session_bridge, a_transfer_starts_transcoding_and_the_psap_may_end_it)
{
    place_call(PHONE_SDP, PSAP_SDP);
    cr_assert_eq(transfer(GSM_SDP), 0);
    expect_media(MSC, "m=audio P RTP/AVP 96\n" NARROW(96) "a=fmtp:96 mode-set=0,2,4,7\n");
    cr_expect_eq(treatment(PSAP, 116, MSC), KEDGE_TRANSCODE);
    cr_expect_eq(media_usage(rig.media).transcoded, 1);
    finish_transfer();
    expect_at_rest(MSC);

    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_told(PSAP, "m=audio P RTP/AVP 96 116 8 0 101\n");
    take_answer(PSAP, PSAP_HEAD "m=audio 6000 RTP/AVP 96\n" NARROW(96));
    cr_expect_eq(treatment(MSC, 96, PSAP), KEDGE_RELAY);
    cr_expect_eq(media_usage(rig.media).transcoded, 0);
}

Test(session_bridge, a_hold_by_a_g711_psap_keeps_the_phones_codec)
{
    place_call(PHONE_SDP ALIGNED(116), ALAW_PSAP);
    pass_offer(PSAP, PHONE, ALAW_PSAP "a=sendonly\n");
    expect_media(PHONE, "m=audio P RTP/AVP 116 8\na=sendonly\n" WIDE(116) ALIGNED(116));
    pass_answer(PHONE, PSAP, PHONE_SDP ALIGNED(116) "a=recvonly\n");
    expect_media(PSAP, "m=audio P RTP/AVP 8\na=recvonly\na=rtpmap:8 PCMA/8000\n");
    cr_expect_eq(treatment(PSAP, 8, PHONE), KEDGE_TRANSCODE);
}

Test(session_bridge, a_caller_that_asks_for_an_offer_gets_amr_beside_g711)
{
    pass_offer(PSAP, PHONE, ALAW_PSAP);
    expect_told(PHONE, "m=audio P RTP/AVP 8 96 97\n");
    pass_answer(PHONE, PSAP, PHONE_HEAD "m=audio 4000 RTP/AVP 97\n" NARROW(97));
    cr_expect_eq(treatment(PHONE, 97, PSAP), KEDGE_TRANSCODE);
}

Test(session_bridge, past_the_capacity_the_call_goes_on_and_the_psap_is_asked_to_change)
{
    struct rig_owner other = {0};

    cr_assert_eq(rig_call(&other), 0);
    media_stream_need_transcoder(other.stream, true);
    place_call(PHONE_SDP, PSAP_SDP);
    cr_assert_eq(transfer(GSM_SDP), 0);
    finish_transfer();
    cr_expect_eq(treatment(MSC, 96, PSAP), KEDGE_TRANSCODE);
    cr_expect_eq(applied(0)->codec_thread, 0);
    cr_expect_eq(media_usage(rig.media).overbooked, 1);
    cr_expect(session_is_stale(&session, PSAP, MSC));
    cr_expect_not(session_is_stale(&session, MSC, PSAP));

    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_told(PSAP, "m=audio P RTP/AVP 96\n");
    media_stream_close(other.stream);
    session_drop_offer(&session, PSAP);
    cr_expect_eq(applied(0)->codec_thread, 1, "it takes the room that has come free");
    cr_expect_eq(media_usage(rig.media).overbooked, 0);
}

Test(session_bridge, room_on_a_codec_thread_outlives_the_control_process)
{
    struct rig_owner other = {0};

    cr_assert_eq(rig_call(&other), 0);
    media_stream_need_transcoder(other.stream, true);
    rig_settle();
    rig_restart_control();
    session.media = rig.media;
    cr_expect_eq(media_usage(rig.media).transcoded, 1);
}
