/* One leg that sends far too much, beside a call that does not. */
#include "party.h"

#define RATE 5000U

static struct call loud;
static struct call quiet;

static void start(void)
{
    rig_start();
    rig.seam->settings.max_packet_rate = RATE;
    call_start(&loud, 0);
    call_start(&quiet, 1);
}

TestSuite(flood, .init = start, .fini = rig_stop);

/* Sends `count` packets of one instant. Returns how many were relayed. */
static unsigned blast(unsigned count)
{
    struct packet packet;
    unsigned heard = 0;

    for (unsigned i = 0; i < count; i++) {
        packet = party_packet(&loud.phone, &loud.phone.next);
        loud.phone.next.seq++;
        rig_put(&packet);
    }
    rig_run();
    while (rig_take(&loud.psap.leg.rtp_peer, &packet))
        heard++;
    return heard;
}

/* For `frames` of 20 ms, with `per_ms` packets in each millisecond. The other call must go on. */
static unsigned keep_up(unsigned per_ms, unsigned frames)
{
    struct packet packet;
    unsigned heard = 0;

    for (unsigned frame = 0; frame < frames; frame++) {
        for (unsigned ms = 0; ms < 20; ms++) {
            rig_wait(1);
            heard += blast(per_ms);
        }
        loud.phone.next.timestamp += FRAME_TICKS;
        party_put(&quiet.phone);
        rig_run();
        if (!party_take(&quiet.psap, &packet))
            cr_assert_fail("the other call loses frame %u", frame);
    }
    return heard;
}

Test(flood, a_steady_flood_is_cut_to_the_rate_and_counted)
{
    const unsigned sent = 100 * 1000;
    unsigned heard = keep_up(100, 50);

    cr_expect(heard >= RATE && heard <= 2 * RATE, "%u of a second's packets pass", heard);
    cr_expect_eq(rig_counter(KEDGE_DROP_FLOOD), sent - heard);
    cr_expect_eq(rig_drops(), sent - heard);
    cr_expect(party_reaches(&loud.psap, &loud.phone), "the other direction has its own limit");
}

Test(flood, when_it_ends_the_leg_is_steady_again)
{
    keep_up(100, 10);
    cr_assert_gt(rig_counter(KEDGE_DROP_FLOOD), 0);
    for (unsigned i = 0; i < 25; i++)
        cr_assert(party_reaches(&loud.phone, &loud.psap));

    uint64_t general = rig_counter(KEDGE_GENERAL_PATH);
    cr_expect(party_continues(&loud.phone, &loud.psap));
    cr_expect_eq(rig_counter(KEDGE_GENERAL_PATH), general);
}

Test(flood, video_with_key_frames_stays_on_the_steady_path)
{
    uint64_t general = rig_counter(KEDGE_GENERAL_PATH);

    for (unsigned second = 0; second < 8; second++) {
        cr_expect_eq(blast(600), 600);
        cr_expect_eq(keep_up(2, 50), 2000);
    }
    cr_expect_eq(rig_counter(KEDGE_GENERAL_PATH), general);
}

Test(flood, a_stranger_does_not_use_up_the_peers_share)
{
    struct packet forged = party_packet(&loud.phone, &loud.phone.next);

    forged.from.port += 2;
    for (unsigned i = 0; i < RATE; i++) {
        rig_put(&forged);
        rig_run();
    }
    cr_expect_eq(rig_counter(KEDGE_DROP_WRONG_SOURCE), RATE);
    cr_expect_eq(blast(500), 500);
}

Test(flood, a_rate_of_zero_is_no_limit)
{
    rig.seam->settings.max_packet_rate = 0;
    cr_expect_eq(keep_up(100, 10), 20000);
}

Test(flood, it_cannot_fill_the_ring_of_a_codec_thread)
{
    struct kedge_format *format = &loud.phone.leg.formats[0];

    format->coding = (struct kedge_coding){.codec = KEDGE_CODEC_PCMA};
    format->out_coding[0] = format->out_coding[1] =
        (struct kedge_coding){.codec = KEDGE_CODEC_AMR, .modes = 0xff};
    call_commit(&loud);
    rig.codecs_stalled = true;
    blast(1000);
    cr_expect_eq(rig_counter(KEDGE_DROP_FLOOD), 900);
    cr_expect_eq(rig_counter(KEDGE_DROP_HANDOVER_FULL), 0);
}
