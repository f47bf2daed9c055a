/* RTCP ends at each leg. */
#include "party.h"

#define SENDER_REPORT 200
#define RECEIVER_REPORT 201

static struct call call;
static struct packet got;

static void start(void)
{
    rig_start();
    call_init(&call, 0);
    call.phone.leg.flags = call.psap.leg.flags = KEDGE_LEG_SEND | KEDGE_LEG_RTCP;
    call_commit(&call);
}

TestSuite(reports, .init = start, .fini = rig_stop);

static uint32_t field(unsigned at)
{
    return wire_get(got.data.at + at, 4);
}

/* A sender report, with one block about what we send to the party. */
static struct packet report_of(const struct party *party)
{
    struct packet packet =
        rig_datagram(&party->leg.rtcp_peer, party->leg.address, party->leg.port + 1);

    packet.data = (struct bytes){52, {0x81, SENDER_REPORT, 0, 12}};
    wire_put(packet.data.at + 4, 4, party->next.ssrc);
    wire_put(packet.data.at + 10, 4, 0x12345678);
    wire_put(packet.data.at + 28, 4, party->leg.ssrc);
    return packet;
}

/* The phone talks until `party` gets a report. Returns how many packets that took. */
static unsigned talk_until_report(const struct party *party)
{
    for (unsigned count = 0; count < 400; count++) {
        rig_wait(20);
        if (rig_take(&party->leg.rtcp_peer, &got))
            return count;
        party_put(&call.phone);
        rig_run();
        cr_assert(party_take(&call.psap, &got));
    }
    cr_assert_fail("no report comes");
    return 0;
}

Test(reports, each_leg_gets_one_about_every_five_seconds_under_its_own_ssrc)
{
    talk_until_report(&call.psap);
    for (unsigned i = 0; i < 10; i++) {
        cr_expect(got.from.port == call.psap.leg.port + 1U && field(4) == call.psap.leg.ssrc);
        cr_assert(rig_take(&call.phone.leg.rtcp_peer, &got));
        cr_expect(got.from.port == call.phone.leg.port + 1U && field(4) == call.phone.leg.ssrc);

        unsigned ms = 20 * (talk_until_report(&call.psap) + 1);
        cr_expect(ms >= 4000 && ms <= 6120, "%u ms", ms);
    }
}

Test(reports, a_sender_report_counts_what_went_out_on_that_leg)
{
    unsigned count = talk_until_report(&call.psap);

    cr_assert(got.data.at[0] == 0x80 && got.data.at[1] == SENDER_REPORT);
    cr_expect_leq((uint32_t)rig.now - field(10), CLOCK_MS(11), "the NTP time");
    cr_expect_leq(field(16) - call.psap.heard.timestamp, FRAME_TICKS);
    cr_expect(field(20) == count && field(24) == count * 33);
    cr_expect(got.data.at[29] == 202 && field(32) == call.psap.leg.ssrc);
    cr_expect_str_eq((char *)got.data.at + 38, "198.18.1.2");
}

Test(reports, a_receiver_report_has_the_loss_and_echoes_the_peer)
{
    struct packet report = report_of(&call.phone);
    uint64_t reported = rig.now;

    rig_put(&report);
    rig_run();
    cr_expect(rig_counter(KEDGE_RTCP_RECEIVED) == 1 && rig.sent_count == 0, "it is not relayed");
    cr_assert(party_reaches(&call.phone, &call.psap));
    for (unsigned i = 0; i < 10; i++)
        party_next(&call.phone);
    rig_wait(200);

    unsigned expected = 11 + talk_until_report(&call.phone);
    cr_assert(got.data.at[0] == 0x81 && got.data.at[1] == RECEIVER_REPORT);
    cr_expect_eq(field(8), call.phone.next.ssrc);
    cr_expect_eq(field(12), (10 * 256 / expected) << 24 | 10);
    cr_expect_eq(field(16), call.phone.next.seq - 1U);
    cr_expect_eq(field(20), 0, "there is no jitter");
    cr_expect_eq(field(24), 0x12345678);
    cr_expect_leq(rig.now - reported - field(28), CLOCK_MS(11));
}

Test(reports, jitter_is_measured)
{
    struct kedge_event closed;

    for (unsigned i = 0; i < 200; i++) {
        rig_wait(i % 2 ? 15 : 25);
        party_put(&call.phone);
        rig_run();
    }
    call.phone.leg.port = 0;
    call_commit(&call);
    cr_assert(rig_event(KEDGE_EVENT_LEG_CLOSED, &closed));
    cr_expect(abs((int)closed.report.jitter_us - 5000) <= 125, "%u us", closed.report.jitter_us);
}

Test(reports, what_the_peer_reports_comes_out_when_the_leg_closes)
{
    struct packet report = report_of(&call.psap);
    struct kedge_event closed;

    talk_until_report(&call.psap);
    wire_put(report.data.at + 32, 4, 7);
    wire_put(report.data.at + 40, 4, 80);
    wire_put(report.data.at + 44, 4, field(10));
    wire_put(report.data.at + 48, 4, (uint32_t)rig.now - field(10) + CLOCK_HZ / 2);
    rig_wait(625);
    rig_put(&report);
    rig_run();
    call.psap.leg.port = 0;
    call_commit(&call);
    cr_assert(rig_event(KEDGE_EVENT_LEG_CLOSED, &closed));
    cr_expect(closed.report.peer_reports == 1 && closed.report.peer_lost == 7);
    cr_expect(closed.report.peer_jitter_us == 10000 && closed.report.round_trip_us == 125000);
}

Test(reports, a_malformed_report_or_one_from_elsewhere_is_dropped)
{
    struct packet report = report_of(&call.phone);

    for (report.data.size = 0; report.data.size < 52; report.data.size++) {
        rig_put(&report);
        rig_expect_drop(KEDGE_DROP_BAD_RTCP);
    }
    report.data.at[0] = 0x82;
    rig_put(&report);
    rig_expect_drop(KEDGE_DROP_BAD_RTCP);
    report = report_of(&call.phone);
    report.from.port += 2;
    rig_put(&report);
    rig_expect_drop(KEDGE_DROP_WRONG_SOURCE);
}

Test(reports, with_rtcp_mux_they_share_the_port)
{
    call.phone.leg.flags |= KEDGE_LEG_RTCP_MUX;
    call.phone.leg.rtcp_peer = call.phone.leg.rtp_peer;
    call_commit(&call);
    talk_until_report(&call.phone);
    cr_expect_eq(got.from.port, call.phone.leg.port);

    struct packet report = report_of(&call.phone);
    report.to.port = call.phone.leg.port;
    rig_put(&report);
    cr_expect(party_continues(&call.phone, &call.psap));
    cr_expect_eq(rig_counter(KEDGE_RTCP_RECEIVED), 1);
}

Test(reports, a_leg_that_wants_none_and_a_closed_one_get_none)
{
    call.phone.leg.flags = KEDGE_LEG_SEND;
    call.psap.leg.port = 0;
    call_commit(&call);
    rig_wait(15000);
    cr_expect_eq(rig.sent_count, 0);
}
