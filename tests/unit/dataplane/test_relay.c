/* RTP through one call: what is rewritten, what is kept, and what is dropped. */
#include "party.h"

static struct call call;
static struct packet got;

static void start(void)
{
    rig_start();
    call_start(&call, 0);
}

TestSuite(relay, .init = start, .fini = rig_stop);

static bool psap_hears(const struct packet *packet)
{
    rig_put(packet);
    rig_run();
    return party_take(&call.psap, &got);
}

Test(relay, speech_flows_both_ways_on_the_steady_path)
{
    for (unsigned i = 0; i < 300; i++) {
        cr_assert(party_continues(&call.phone, &call.psap));
        cr_assert(party_continues(&call.psap, &call.phone));
    }
    cr_expect_eq(rig_counter(KEDGE_GENERAL_PATH), 2);
    cr_expect_eq(rig_drops(), 0);
    cr_expect_eq(rig.sent_count, 0);
}

Test(relay, sequence_and_timestamp_wrap_on_both_sides)
{
    call.phone.next = (struct rtp){1, -3 * FRAME_TICKS, 0xfffd, TYPE_SPEECH, false, 0};
    cr_assert(party_reaches(&call.phone, &call.psap));
    for (unsigned i = 0; i < 66000; i++) {
        if (!party_continues(&call.phone, &call.psap))
            cr_assert_fail("packet %u", i);
    }
    cr_expect_eq(rig_counter(KEDGE_SPLICES), 1);
}

Test(relay, csrcs_extensions_and_padding_pass_untouched)
{
    for (uint8_t first = 0x80; first < 0xc0; first++) {
        struct packet packet = party_next(&call.phone);
        uint16_t seq = call.psap.heard.seq;

        packet.data.size = 120;
        packet.data.at[0] = first;
        wire_put(packet.data.at + 12 + 4 * (first & 0xf), 4, 0xbede0002);
        packet.data.at[119] = 4;
        cr_assert(psap_hears(&packet), "first byte %#x", first);
        cr_expect(got.data.at[0] == first && got.data.size == 120);
        cr_expect_arr_eq(got.data.at + 12, packet.data.at + 12, 108);
        cr_expect_eq(call.psap.heard.seq, (uint16_t)(seq + 1));
    }
}

Test(relay, malformed_rtp_is_dropped)
{
    static const struct {
        uint8_t first, last;
        size_t size;
    } cases[] = {{0x80, 0, 0},  {0x80, 0, 11}, {0x40, 0, 45},  {0xc0, 0, 45}, {0x8f, 0, 45},
                 {0x90, 0, 14}, {0x90, 0, 45}, {0xa0, 34, 45}, {0xa0, 0, 45}};

    for (size_t i = 0; i < RTE_DIM(cases); i++) {
        struct packet packet = party_packet(&call.phone, &call.phone.next);

        packet.data.at[0] = cases[i].first;
        packet.data.at[14] = 1; /* as an extension's length, too long */
        packet.data.at[44] = cases[i].last;
        packet.data.size = cases[i].size;
        rig_put(&packet);
        cr_expect(rig_run_drops(KEDGE_DROP_BAD_RTP), "case %zu", i);
    }
    cr_expect(party_continues(&call.phone, &call.psap));
}

Test(relay, only_the_signalled_source_is_heard)
{
    const struct kedge_endpoint others[] = {
        {wire_ip("198.18.1.11"), call.phone.leg.rtp_peer.port},
        {call.phone.leg.rtp_peer.ip, 5000},
        call.phone.leg.rtcp_peer,
        call.psap.leg.rtp_peer,
    };

    for (size_t i = 0; i < RTE_DIM(others); i++) {
        struct packet packet = party_packet(&call.phone, &call.phone.next);

        packet.from = others[i];
        rig_put(&packet);
        rig_expect_drop(KEDGE_DROP_WRONG_SOURCE);
    }
    cr_expect(party_continues(&call.phone, &call.psap));
}

Test(relay, a_peer_that_restarts_its_stream_is_spliced)
{
    const struct rtp jumps[] = {
        {.ssrc = 1}, {.seq = 20000}, {.seq = -500}, {.timestamp = -8000}, {.timestamp = 1U << 30}};

    for (size_t i = 0; i < RTE_DIM(jumps); i++) {
        const struct rtp before = call.psap.heard;

        call.phone.next.ssrc += jumps[i].ssrc;
        call.phone.next.seq += jumps[i].seq;
        call.phone.next.timestamp += jumps[i].timestamp;
        rig_wait(180);
        cr_assert(party_reaches(&call.phone, &call.psap));
        cr_expect_eq(call.psap.heard.seq, (uint16_t)(before.seq + 1), "jump %zu", i);
        cr_expect_eq(call.psap.heard.timestamp, before.timestamp + 10 * FRAME_TICKS);
        cr_expect(call.psap.heard.marker);
        cr_assert(party_continues(&call.phone, &call.psap));
    }
}

Test(relay, loss_reordering_and_duplicates_stay_visible)
{
    static const unsigned order[] = {0, 3, 2, 2, 5};
    const struct rtp before = call.psap.heard;
    struct packet packets[6];

    for (size_t i = 0; i < RTE_DIM(packets); i++)
        packets[i] = party_next(&call.phone);
    for (size_t i = 0; i < RTE_DIM(order); i++) {
        cr_assert(psap_hears(&packets[order[i]]));
        cr_expect_eq(call.psap.heard.seq, (uint16_t)(before.seq + 1 + order[i]));
        cr_expect_eq(call.psap.heard.timestamp, before.timestamp + (1 + order[i]) * FRAME_TICKS);
    }
}

Test(relay, payload_types_are_mapped_and_an_unknown_one_leaves_no_gap)
{
    call.phone.leg.formats[0].out_type[0] = 97;
    call_commit(&call);
    for (unsigned i = 0; i < 3; i++) {
        cr_assert(party_continues(&call.phone, &call.psap));
        cr_expect_eq(call.psap.heard.type, 97);
        call.phone.next.type = 13;
        party_put(&call.phone);
        rig_expect_drop(KEDGE_DROP_PAYLOAD_TYPE);
        call.phone.next.type = TYPE_SPEECH;
        call.phone.next.timestamp -= FRAME_TICKS;
    }
}

Test(relay, a_leg_on_hold_hears_nothing_and_resumes_without_a_gap)
{
    const struct rtp before = call.psap.heard;

    call.psap.leg.flags = 0;
    call_commit(&call);
    for (unsigned i = 0; i < 5; i++)
        cr_expect_not(party_reaches(&call.phone, &call.psap));
    cr_expect_eq(rig_counter(KEDGE_DROP_NO_LISTENER), 5);
    call.psap.leg.flags = KEDGE_LEG_SEND;
    call_commit(&call);
    cr_assert(party_reaches(&call.phone, &call.psap));
    cr_expect_eq(call.psap.heard.seq, (uint16_t)(before.seq + 1));
    cr_expect_eq(call.psap.heard.timestamp, before.timestamp + 6 * FRAME_TICKS);
}

Test(relay, absent_and_unfinished_checksums_are_computed)
{
    for (unsigned i = 0; i < 4; i++) {
        struct packet packet = party_next(&call.phone);

        if (i >= 2)
            packet.data.at[0] |= 1; /* a CSRC, so that it takes the general path */
        packet.checksum = i % 2 ? WIRE_SUM_NONE : WIRE_SUM_PARTIAL;
        cr_expect(psap_hears(&packet));
    }
    cr_expect_eq(rig_counter(KEDGE_GENERAL_PATH), 4);
}

Test(relay, the_checksum_is_never_wrong_or_zero)
{
    const struct rtp first = call.phone.next;

    /* Only the sequence number changes, so the sum takes every value. */
    for (uint32_t i = 0; i <= 0xffff; i++) {
        struct rtp rtp = first;

        rtp.seq += i;
        struct packet packet = party_packet(&call.phone, &rtp);
        if (!psap_hears(&packet))
            cr_assert_fail("packet %u", i);
    }
    cr_expect_eq(rig_drops(), 0);
}

Test(relay, a_damaged_packet_cannot_move_the_splice)
{
    struct packet packet = party_packet(&call.phone, &call.phone.next);
    struct bytes frame = wire_encode(&packet);

    frame.at[WIRE_RTP + 8] ^= 1;
    rig_put_bytes(0, &frame);
    rig_expect_drop(KEDGE_DROP_BAD_CHECKSUM);
    cr_expect(party_continues(&call.phone, &call.psap));
}

Test(relay, a_full_frame_passes_and_a_larger_one_does_not)
{
    struct packet packet = party_next(&call.phone);

    packet.data.size = 1472;
    cr_expect(psap_hears(&packet) && got.data.size == 1472);
    packet = party_next(&call.phone);
    packet.data.size = 1473;
    rig_put(&packet);
    rig_expect_drop(KEDGE_DROP_TOO_BIG);
}

Test(relay, a_device_that_is_full_costs_frames_but_no_buffers)
{
    for (unsigned i = 0; i < 2 * RIG_RING_SLOTS; i++) {
        party_put(&call.phone);
        worker_poll(rig.media.workers[0], rig.now);
    }
    rig_run();
    cr_expect_eq(rig.sent_count, RIG_RING_SLOTS - 1);
    cr_expect_eq(rig_counter(KEDGE_DROP_TX_FULL), RIG_RING_SLOTS + 1);
}
