/* Transcoding, with the codec thread run in step with the workers. */
#include "voice.h"

#define GSM_MODES (1 << 0 | 1 << 2 | 1 << 4 | 1 << 7)
#define GSM ((struct kedge_coding){KEDGE_CODEC_AMR, 1, GSM_MODES})

TestSuite(transcode, .init = rig_start, .fini = voices_stop);

static unsigned channels(void)
{
    return rig.media.codec_threads[0].job_count;
}

static void start(struct kedge_coding for_phone, struct kedge_coding for_msc,
                  struct kedge_coding for_psap)
{
    voices_init(for_phone, for_msc, for_psap);
    voices_commit();
}

static void expect_even(const struct voice *voice, unsigned hertz)
{
    cr_expect_gt(voice_share(voice, hertz, 10), 0.8);
    cr_expect_eq(voice->breaks, 0);
    cr_expect_eq(voice->jumps, 0);
}

Test(transcode, a_swap_between_two_transcoded_legs_leaves_no_trace)
{
    start(WIDE, GSM, PCMA);
    voices_run(&phone, 400, 25);
    expect_even(&psap, 400);
    call_arm(&call);
    voices_run(&psap, 1000, 25);
    expect_even(&phone, 1000);
    expect_even(&msc, 1000);
    cr_expect_eq(msc.modes, 1 << 7);

    voices_run(&msc, 700, 25);
    expect_even(&psap, 700);
    cr_expect_geq(psap.packets, 73);
    cr_expect_eq(rig_counter(KEDGE_SPLICES), 0);
    cr_expect_eq(rig_drops(), 0);
}

Test(transcode, a_swap_starts_it_and_a_swap_back_ends_it)
{
    start(WIDE, GSM, WIDE);
    voices_run(&phone, 400, 20);
    call_arm(&call);
    voices_run(&msc, 700, 25);
    cr_expect_gt(voice_share(&psap, 700, 10), 0.8);
    cr_expect_eq(channels(), 1);

    call.command.preferred = KEDGE_LEG_ACCESS_0;
    call_commit(&call);
    voices_run(&phone, 400, 25);
    cr_expect_gt(voice_share(&psap, 400, 10), 0.8);
    cr_expect_eq(psap.breaks, 0);
    cr_expect_eq(channels(), 0);
}

Test(transcode, hold_and_the_end_of_the_call_end_the_channels)
{
    start(WIDE, GSM, PCMU);
    voices_run(&phone, 400, 5);
    voices_run(&psap, 400, 5);
    cr_expect_eq(channels(), 2);

    call.psap.leg.flags = 0;
    call_commit(&call);
    unsigned packets = psap.packets;
    voices_run(&phone, 400, 5);
    cr_expect_eq(psap.packets, packets);
    cr_expect_eq(channels(), 1);

    call.phone.leg.port = call.psap.leg.port = 0;
    call_commit(&call);
    rig_wait(40);
    cr_expect_eq(channels(), 0);
    cr_expect_eq(rig.sent_count, 0);
}

Test(transcode, g711_goes_on_through_a_pause)
{
    static const uint8_t sid[] = {0xf4, 0xc0, 0, 0, 0, 0, 0};

    start(WIDE, GSM, PCMA);
    voices_run(&phone, 400, 10);
    for (unsigned i = 0; i < 6; i++) {
        voice_put(&phone, sid, sizeof(sid), 8 * 320);
        voices_run(NULL, 0, 8);
    }
    voices_run(&phone, 400, 25);
    expect_even(&psap, 400);
    cr_expect_geq(psap.packets, 10 + 48 + 25 - 2);
    cr_expect_eq(rig_counter(KEDGE_FRAMES_CONCEALED), 0);
}

static int last_peak(const struct voice *voice)
{
    int peak = 0;

    for (unsigned i = 1; i <= G711_FRAME / 2; i++)
        peak = RTE_MAX(peak, abs(voice->sound[voice->samples - i]));
    return peak;
}

static void disturb(struct voice *from, struct voice *to)
{
    struct packet first;
    struct packet second;

    voices_run(from, 400, 20);
    voice_next(from, 400, &first);
    voices_run(NULL, 0, 1);
    voice_next(from, 400, &second);
    rig_put(&second);
    rig_put(&first);
    rig_put(&first);
    voices_run(NULL, 0, 1);
    voices_run(from, 400, 5);
    cr_expect_eq(rig_counter(KEDGE_FRAMES_CONCEALED), 0, "reordering and a duplicate do no harm");

    voice_next(from, 400, &first);
    voices_run(NULL, 0, 1);
    voices_run(from, 400, 1);
    cr_expect_eq(rig_counter(KEDGE_FRAMES_CONCEALED), 1);
    cr_expect_gt(last_peak(to), 1000, "the lost frame is not silence");
    rig_put(&first);
    rig_expect_drop(KEDGE_DROP_LATE);
    voices_run(from, 400, 15);
    expect_even(to, 400);
}

Test(transcode, amr_is_put_in_order_and_its_loss_concealed)
{
    start(WIDE, GSM, PCMA);
    disturb(&phone, &psap);
}

Test(transcode, g711_is_put_in_order_and_its_loss_concealed)
{
    start(GSM, GSM, PCMA);
    disturb(&psap, &phone);
}

/* In frames, from a change of pitch to when the PSAP hears it. */
static unsigned delay(unsigned hertz)
{
    unsigned frames = 0;

    do {
        voices_run(&phone, hertz, 1);
    } while (++frames < 50 && voice_share(&psap, hertz, 1) < 0.5);
    return frames;
}

Test(transcode, the_delay_grows_with_a_stall_and_shrinks_after_it)
{
    struct packet held[15];

    start(GSM, GSM, PCMA);
    voices_run(&phone, 400, 10);
    cr_expect_leq(delay(1000), 3);
    for (size_t i = 0; i < RTE_DIM(held); i++)
        voice_next(&phone, 400, &held[i]);
    voices_run(NULL, 0, RTE_DIM(held));
    for (size_t i = 0; i < RTE_DIM(held); i++)
        rig_put(&held[i]);
    cr_expect_geq(delay(700), RTE_DIM(held));
    voices_run(&phone, 400, 110);
    cr_expect_leq(delay(1000), 4);
    cr_expect_eq(psap.breaks + psap.jumps + rig_drops(), 0);
}

Test(transcode, packet_times_may_differ)
{
    voices_init(WIDE, GSM, PCMA);
    call.phone.leg.packet_ms = 40;
    call.psap.leg.packet_ms = 10;
    phone.encoder.packet_ticks = 3 * 320;
    psap.encoder.packet_ticks = 240;
    voices_commit();

    voices_run(&phone, 400, 30);
    expect_even(&psap, 400);
    cr_expect_eq(psap.samples, 80 * psap.packets);
    cr_expect_eq(rig_counter(KEDGE_FRAMES_CONCEALED), 0);

    voices_run(&psap, 1000, 30);
    expect_even(&phone, 1000);
    cr_expect_eq(phone.amr.count, 2);
}

Test(transcode, a_request_for_a_mode_is_obeyed_step_by_step)
{
    static const uint8_t wanted[] = {7, 4, 2};
    unsigned seen = 0;

    start(GSM, GSM, PCMA);
    voices_run(&psap, 400, 6);
    phone.encoder.own_request = 3;
    voices_run(&phone, 400, 1);
    for (unsigned i = 0; i < 10; i++) {
        unsigned mode = amr_type(phone.amr.frames[0].header);

        seen += mode != wanted[seen];
        cr_assert(seen < RTE_DIM(wanted) && mode == wanted[seen], "mode %u", mode);
        voices_run(&psap, 400, 1);
    }
    cr_expect_eq(seen, 2);

    phone.encoder.own_request = AMR_NO_REQUEST;
    voices_run(&phone, 400, 1);
    voices_run(&psap, 400, 10);
    cr_expect_eq(amr_type(phone.amr.frames[0].header), 7);
}

Test(transcode, the_two_laws_need_no_codec_thread)
{
    start(PCMU, GSM, PCMA);
    voices_run(&phone, 400, 10);
    voices_run(&psap, 700, 10);
    cr_expect_gt(voice_share(&psap, 400, 10), 0.99);
    cr_expect_gt(voice_share(&phone, 700, 10), 0.99);
    cr_expect_eq(channels(), 0);
}

Test(transcode, a_stalled_codec_thread_holds_up_no_relayed_call)
{
    struct call relayed;

    start(WIDE, GSM, PCMA);
    call_start(&relayed, 1);
    voices_run(&phone, 400, 5);
    rig.codecs_stalled = true;
    for (unsigned i = 0; i < 140; i++) {
        voices_run(&phone, 400, 1);
        cr_assert(party_reaches(&relayed.phone, &relayed.psap));
    }
    cr_expect_gt(rig_counter(KEDGE_DROP_HANDOVER_FULL), 0);

    rig.codecs_stalled = false;
    voices_run(&phone, 700, 60);
    cr_expect_gt(voice_share(&psap, 700, 10), 0.8);
    cr_expect_gt(rig_counter(KEDGE_FRAMES_SHED), 200);
    cr_expect_eq(psap.breaks, 0);
}

Test(transcode, a_call_with_no_reservation_is_the_first_to_be_shed)
{
    start(WIDE, GSM, PCMA);
    for (unsigned reserved = 2; reserved-- > 0;) {
        call.command.codec_thread = reserved;
        call_commit(&call);
        voices_run(&phone, 400, 20);
        cr_expect_gt(voice_share(&psap, 400, 5), 0.8);
        rig.codecs_stalled = true;
        voices_run(&phone, 400, 6);
        rig.codecs_stalled = false;
        voices_run(&phone, 400, 1);
        cr_expect_eq(rig_counter(KEDGE_FRAMES_SHED) == 0, reserved);
    }
}

Test(transcode, a_command_with_an_impossible_coding_is_refused)
{
    const struct kedge_coding bad[] = {
        {KEDGE_CODECS, 0, 0},     {KEDGE_CODEC_AMR, 0, 0},    {KEDGE_CODEC_AMR, 0, 0x100},
        {KEDGE_CODEC_PCMA, 1, 0}, {KEDGE_CODEC_OPAQUE, 0, 0},
    };

    start(WIDE, GSM, PCMA);
    call.command.generation++;
    for (size_t i = 0; i <= RTE_DIM(bad); i++) {
        struct kedge_command command = call.command;

        if (i < RTE_DIM(bad))
            command.legs[KEDGE_LEG_ACCESS_0].formats[0].out_coding[0] = bad[i];
        else
            command.codec_thread = 2;
        cr_expect_eq(rig_command(0, &command).error, -EINVAL, "case %zu", i);
    }
}
