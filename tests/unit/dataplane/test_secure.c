/* SRTP on the legs of a call. The PSAP is a session of libsrtp2 each way. */
#include "party.h"
#include "srtp/policy.h"

static struct call call;
static struct kedge_keys *const keys = &call.command.keys[KEDGE_LEG_REMOTE];
static srtp_t writer;
static srtp_t reader;

static void stop(void)
{
    call.phone.leg.port = call.msc.leg.port = call.psap.leg.port = 0;
    call_commit(&call);
    policy_free(writer);
    policy_free(reader);
    rig_stop();
}

TestSuite(secure, .init = rig_start, .fini = stop);

static void make_key(struct kedge_key *key, enum kedge_suite suite, uint8_t filler)
{
    *key = (struct kedge_key){.suite = suite};
    memset(key->bytes, filler, kedge_key_size(suite));
}

/* The PSAP begins to send under its present key, with this roll-over counter. */
static void restart_writer(uint32_t roc)
{
    const srtp_ssrc_t ssrc = {ssrc_specific, call.psap.next.ssrc};

    policy_free(writer);
    writer = NULL;
    cr_assert_eq(policy_add_stream(&writer, &keys->theirs, ssrc), 0);
    srtp_set_stream_roc(writer, ssrc.value, roc);
}

static void start(enum kedge_suite suite)
{
    call_init(&call, 0);
    make_key(&keys->ours, suite, 'o');
    make_key(&keys->theirs, suite, 't');
    call.psap.leg.flags |= KEDGE_LEG_RTCP;
    call_commit(&call);
    restart_writer(0);
    cr_assert_eq(policy_add_stream(&reader, &keys->ours, (srtp_ssrc_t){.type = ssrc_any_inbound}),
                 0);
}

static struct packet psap_next(void)
{
    struct packet packet = party_next(&call.psap);
    int size = (int)packet.data.size;

    cr_assert_eq(srtp_protect_mki(writer, packet.data.at, &size, keys->theirs.mki_size > 0, 0), 0);
    packet.data.size = (size_t)size;
    return packet;
}

static bool psap_reaches(struct party *to)
{
    uint32_t word = call.psap.next.word;
    struct packet packet = psap_next();

    rig_put(&packet);
    rig_run();
    return party_take(to, &packet) && to->heard.word == word && packet.data.size == 12 + 33;
}

/* The PSAP's own replay window refuses an index that it has seen. */
static bool reaches_psap(struct party *from)
{
    uint32_t word = from->next.word;
    struct packet packet;

    party_put(from);
    rig_run();
    if (!party_take(&call.psap, &packet) || call.psap.heard.word == word)
        return false;

    int size = (int)packet.data.size;
    return srtp_unprotect(reader, packet.data.at, &size) == 0 &&
           wire_get(packet.data.at + 12, 4) == word;
}

/* Returns how many reports came. Each must be authentic, and no replay. */
static unsigned await_reports(void)
{
    struct packet packet;
    unsigned count = 0;

    rig_wait(12000);
    for (; rig_take(&call.psap.leg.rtcp_peer, &packet); count++) {
        int size = (int)packet.data.size;

        cr_assert_eq(srtp_unprotect_rtcp(reader, packet.data.at, &size), 0);
    }
    return count;
}

/* Takes both directions through `count` roll-overs. */
static void roll_over(unsigned count)
{
    for (unsigned i = 0; i < count * 32; i++) {
        call.phone.next.seq += 2047;
        call.psap.next.seq += 2047;
        if (!reaches_psap(&call.phone) || !psap_reaches(&call.phone))
            cr_assert_fail("step %u of the roll-over fails", i);
    }
}

static struct kedge_bookmark *psap_bookmark(void)
{
    return kedge_bookmark_at(rig.media.workers[0]->bookmarks, RIG_MAIN, call.psap.leg.port);
}

static const struct kedge_indices *psap_indices(void)
{
    return &psap_bookmark()->indices;
}

/* As after kill -9: of the stream only the bookmarks are left, and its command comes again. */
static void restart_media(void)
{
    struct stream *stream = &rig.media.workers[0]->streams.streams[0];
    const struct kedge_indices kept = *psap_indices();
    struct kedge_command closing = {.generation = ++call.command.generation};

    rig_command(0, &closing);
    cr_assert_arr_eq(&kept, psap_indices(), sizeof(kept));
    memset(stream, 0, sizeof(*stream));
    call_commit(&call);
}

static void converse(enum kedge_suite suite)
{
    int size = 8;

    start(suite);
    roll_over(2);
    cr_expect_geq(await_reports(), 2);

    struct packet report = rig_datagram(&call.psap.leg.rtcp_peer, RIG_MAIN, call.psap.leg.port + 1);
    wire_put(report.data.at, 4, 0x80c90001);
    wire_put(report.data.at + 4, 4, call.psap.next.ssrc);
    report.data.size = 8;
    rig_put(&report);
    rig_expect_drop(KEDGE_DROP_SRTP_AUTH);
    cr_assert_eq(srtp_protect_rtcp(writer, report.data.at, &size), 0);
    report.data.size = (size_t)size;
    rig_put(&report);
    rig_run();
    cr_expect_eq(rig_counter(KEDGE_RTCP_RECEIVED), 1);
    rig_put(&report);
    rig_expect_drop(KEDGE_DROP_SRTP_REPLAY);
}

Test(secure, aes_cm_with_the_long_tag)
{
    converse(KEDGE_SUITE_AES_CM_128_SHA1_80);
}

Test(secure, aes_cm_with_the_short_tag)
{
    converse(KEDGE_SUITE_AES_CM_128_SHA1_32);
}

Test(secure, aes_128_gcm)
{
    converse(KEDGE_SUITE_AES_128_GCM);
}

Test(secure, aes_256_gcm)
{
    converse(KEDGE_SUITE_AES_256_GCM);
}

Test(secure, damaged_plain_and_repeated_packets_are_dropped)
{
    start(KEDGE_SUITE_AES_CM_128_SHA1_80);
    struct packet first = psap_next();
    struct packet damaged = first;
    struct packet got;

    damaged.data.at[20] ^= 1;
    rig_put(&damaged);
    rig_expect_drop(KEDGE_DROP_SRTP_AUTH);
    for (damaged.data.size = 0; damaged.data.size < first.data.size; damaged.data.size++) {
        rig_put(&damaged);
        rig_expect_drop(damaged.data.size < 12 ? KEDGE_DROP_BAD_RTP : KEDGE_DROP_SRTP_AUTH);
    }
    party_put(&call.psap);
    rig_expect_drop(KEDGE_DROP_SRTP_AUTH);
    rig_put(&first);
    rig_run();
    cr_expect(party_take(&call.phone, &got));
    rig_put(&first);
    rig_expect_drop(KEDGE_DROP_SRTP_REPLAY);
}

Test(secure, a_duplicate_from_a_plain_leg_does_not_use_an_index_twice)
{
    start(KEDGE_SUITE_AES_128_GCM);
    cr_assert(reaches_psap(&call.phone));
    cr_expect_lt(call.psap.heard.seq, 0x8001, "the first roll-over is far off");
    call.phone.next.seq--;
    call.phone.next.timestamp -= FRAME_TICKS;
    party_put(&call.phone);
    rig_expect_drop(KEDGE_DROP_SRTP_REPLAY);
}

Test(secure, the_index_goes_on_across_hold_and_a_swap)
{
    start(KEDGE_SUITE_AES_CM_128_SHA1_80);
    roll_over(1);
    uint16_t seq = call.psap.heard.seq;

    call.psap.leg.flags = 0;
    call_commit(&call);
    cr_expect_not(reaches_psap(&call.phone));
    call.psap.leg.flags = KEDGE_LEG_SEND;
    call_commit(&call);
    cr_expect(reaches_psap(&call.phone));
    call_arm(&call);
    cr_expect(reaches_psap(&call.msc));
    cr_expect_eq(call.psap.heard.seq, (uint16_t)(seq + 2));
    cr_expect(psap_reaches(&call.msc));
}

Test(secure, a_restart_uses_no_index_twice_and_lets_no_replay_in)
{
    start(KEDGE_SUITE_AES_CM_128_SHA1_80);
    struct packet early = psap_next();

    roll_over(2);
    cr_assert_geq(await_reports(), 2);
    struct packet recent = psap_next();
    rig_put(&recent);
    rig_run();
    cr_assert(party_take(&call.phone, &(struct packet){0}));
    uint16_t seq = call.psap.heard.seq;

    restart_media();
    call.phone.next.seq -= 500; /* and so the old offset would give used numbers */
    cr_expect(reaches_psap(&call.phone));
    cr_expect_eq(call.psap.heard.seq, (uint16_t)(seq + 1));
    cr_expect_geq(await_reports(), 2);

    rig_put(&early);
    rig_expect_drop(KEDGE_DROP_SRTP_REPLAY);
    rig_put(&recent);
    rig_expect_drop(KEDGE_DROP_SRTP_REPLAY);
    cr_expect(psap_reaches(&call.phone));
    roll_over(1);
}

/* As after a restart of the whole service, which gives the stream another number. */
static void resume_elsewhere(bool with_bookmark)
{
    rig_command(0, &(struct kedge_command){.stream = call.command.stream++,
                                           .generation = ++call.command.generation});
    if (!with_bookmark)
        *psap_bookmark() = (struct kedge_bookmark){0};
    rig.seam->ssrc_salt++;
    call.psap.leg.is_resumed = true;
    call_commit(&call);
}

Test(secure, the_indices_go_on_under_another_stream_number)
{
    start(KEDGE_SUITE_AES_128_GCM);
    roll_over(2);
    cr_assert_geq(await_reports(), 2);
    cr_assert(reaches_psap(&call.phone));
    struct rtp last = call.psap.heard;

    rig_wait(400);
    resume_elsewhere(true);
    cr_expect(reaches_psap(&call.phone));
    cr_expect_eq(call.psap.heard.seq, (uint16_t)(last.seq + 1));
    cr_expect_eq(call.psap.heard.timestamp, last.timestamp + 20 * FRAME_TICKS);
    cr_expect_geq(await_reports(), 2);
    cr_expect(psap_reaches(&call.phone));
}

Test(secure, without_its_bookmark_a_key_is_never_used_under_an_old_ssrc)
{
    start(KEDGE_SUITE_AES_128_GCM);
    roll_over(4);
    uint32_t ssrcs[3] = {call.psap.leg.ssrc};
    struct packet packet;

    for (unsigned i = 1; i < 3; i++) {
        resume_elsewhere(false);
        party_put(&call.phone);
        rig_run();
        cr_assert(rig_take(&call.psap.leg.rtp_peer, &packet));
        ssrcs[i] = wire_get(packet.data.at + 8, 4);
        cr_expect(ssrcs[i] != ssrcs[0] && ssrcs[i] != ssrcs[i - 1]);
        cr_expect_eq(srtp_unprotect(reader, packet.data.at, &(int){(int)packet.data.size}), 0);
    }
    for (unsigned tries = 0; !psap_reaches(&call.phone); tries++) {
        cr_assert_lt(tries, 5, "the peer's roll-over counter is not found");
        rig_wait(110);
    }
}

static void rekey(uint8_t filler, uint32_t roc)
{
    struct kedge_key *key = &keys->theirs;

    make_key(key, key->suite, filler);
    call_commit(&call);
    cr_expect(psap_reaches(&call.phone), "the old key serves until the new one is used");
    struct packet stale = psap_next();

    rig_wait(100);
    restart_writer(roc);
    cr_expect(psap_reaches(&call.phone), "with a counter of %u", roc);
    srtp_set_stream_roc(writer, call.psap.next.ssrc, 0);
    rig_put(&stale);
    cr_expect(rig_run_drops(KEDGE_DROP_SRTP_AUTH));
    rig_wait(100);
}

Test(secure, a_new_key_works_whether_the_peer_keeps_its_counter_or_not)
{
    start(KEDGE_SUITE_AES_128_GCM);
    roll_over(2);
    rekey('u', 2);
    roll_over(1);
    rekey('v', 0);
    roll_over(1);
}

Test(secure, our_counter_goes_on_under_a_new_key)
{
    start(KEDGE_SUITE_AES_CM_128_SHA1_80);
    roll_over(2);
    uint32_t roc = 0;
    srtp_get_stream_roc(reader, call.psap.leg.ssrc, &roc);
    cr_assert_geq(roc, 1);

    make_key(&keys->ours, KEDGE_SUITE_AES_CM_128_SHA1_80, 'p');
    call_commit(&call);
    policy_free(reader);
    reader = NULL;
    policy_add_stream(&reader, &keys->ours, (srtp_ssrc_t){ssrc_specific, call.psap.leg.ssrc});
    srtp_set_stream_roc(reader, call.psap.leg.ssrc, roc);
    cr_expect(reaches_psap(&call.phone));
}

Test(secure, each_ssrc_keeps_its_counter)
{
    start(KEDGE_SUITE_AES_CM_128_SHA1_80);
    roll_over(2);
    struct rtp first = call.psap.next;

    policy_add_stream(&writer, &keys->theirs, (srtp_ssrc_t){ssrc_specific, 77});
    call.psap.next.ssrc = 77;
    cr_expect(psap_reaches(&call.phone));
    rig_wait(1100);
    call.psap.next = first;
    cr_expect(psap_reaches(&call.phone));
}

Test(secure, a_roll_over_that_we_missed_is_found)
{
    start(KEDGE_SUITE_AES_256_GCM);
    call.psap.next.seq = 65535;
    psap_next();
    cr_expect(psap_reaches(&call.phone), "the very first packets were lost");

    for (unsigned i = 0; i < 3; i++) {
        call.psap.next.seq += 23000;
        psap_next();
    }
    cr_expect(psap_reaches(&call.phone), "a long run was lost");
}

Test(secure, late_packets_pass_across_a_roll_over)
{
    struct packet got;

    start(KEDGE_SUITE_AES_CM_128_SHA1_80);
    call.psap.next.seq = 65534;
    cr_assert(psap_reaches(&call.phone));
    struct packet late = psap_next();
    cr_assert(psap_reaches(&call.phone));
    rig_put(&late);
    rig_run();
    cr_expect(party_take(&call.phone, &got));
    cr_expect_eq(psap_indices()->heard, 65536);
    cr_expect(psap_reaches(&call.phone));
}

Test(secure, a_key_may_have_an_identifier)
{
    start(KEDGE_SUITE_AES_CM_128_SHA1_80);
    keys->theirs.mki_size = 4;
    keys->theirs.mki[3] = 1;
    call_commit(&call);
    restart_writer(0);
    cr_expect(psap_reaches(&call.phone));
}

Test(secure, a_steady_call_that_turns_to_srtp_sends_nothing_more_in_clear)
{
    call_start(&call, 0);
    make_key(&keys->ours, KEDGE_SUITE_AES_128_GCM, 'o');
    make_key(&keys->theirs, KEDGE_SUITE_AES_128_GCM, 't');
    call_commit(&call);
    policy_add_stream(&reader, &keys->ours, (srtp_ssrc_t){.type = ssrc_any_inbound});
    cr_expect(reaches_psap(&call.phone));

    *keys = (struct kedge_keys){0};
    call_commit(&call);
    cr_expect(party_continues(&call.phone, &call.psap));
}
