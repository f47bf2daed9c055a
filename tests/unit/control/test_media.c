/* How the media client gets a stream's state to the worker, and what it makes of the answers. */
#include <criterion/criterion.h>
#include <signal.h>
#include <sys/wait.h>

#include "media_rig.h"

static const struct media_need transfer = {.for_transfer = true};
static struct rig_owner a, b;

TestSuite(media, .fini = rig_stop);

static struct kedge_command *state_of(const struct rig_owner *owner)
{
    return media_stream_state(owner->stream);
}

static void start_with_a_call(void)
{
    rig_start();
    cr_assert_eq(rig_call(&a), 0);
    cr_assert_eq(rig_settle(), 1);
}

static void expect_usage(uint32_t streams, uint32_t ports)
{
    struct media_usage usage = media_usage(rig.media);

    cr_expect(usage.streams == streams && usage.ports == ports, "%u streams and %u ports",
              usage.streams, usage.ports);
}

static void emit_for(const struct kedge_command *state, struct kedge_event event)
{
    event.stream = state->stream;
    event.generation = state->generation;
    rig_emit(0, event);
    media_poll(rig.media);
}

Test(media, ports_may_be_named_only_after_the_answer)
{
    rig_start();
    cr_assert_eq(rig_call(&a), 0);
    state_of(&a)->legs[KEDGE_LEG_REMOTE].rtp_peer.port = 4000;
    media_flush(rig.media);
    media_poll(rig.media);
    cr_expect_eq(media_stream_status(a.stream), -EINPROGRESS);
    rig_settle();
    cr_expect(media_stream_status(a.stream) == 0 && a.settled == 1);
    cr_expect_arr_eq(&rig.streams[0][0], state_of(&a), sizeof(struct kedge_command));
}

Test(media, an_older_answer_does_not_vouch_for_a_newer_leg)
{
    rig_start();
    rig_call(&a);
    media_flush(rig.media);
    rig_work();
    cr_assert_eq(media_stream_add_leg(a.stream, KEDGE_LEG_ACCESS_1, &transfer), 0);
    media_stream_commit(a.stream);
    media_poll(rig.media);
    cr_expect_eq(a.settled, 0);
    rig_settle();
    cr_expect(a.settled == 1 && rig_count_legs() == 3);
}

Test(media, only_changes_are_sent, .init = start_with_a_call)
{
    media_stream_commit(a.stream);
    cr_expect_eq(rig_settle(), 0);
    for (unsigned i = 1; i <= 3; i++) {
        state_of(&a)->silence_ms = i;
        media_stream_commit(a.stream);
    }
    cr_expect_eq(media_stream_status(a.stream), 0);
    cr_expect_eq(rig_settle(), 1);
    cr_expect(rig.streams[0][0].silence_ms == 3 && a.settled == 1);
}

Test(media, a_sleeping_worker_is_woken, .init = start_with_a_call)
{
    eventfd_t count;

    atomic_store(&rig.seam->channels[0].asleep, true);
    media_flush(rig.media);
    cr_expect_eq(eventfd_read(rig.seam->channels[0].wake_fd, &count), -1);
    rig_call(&b);
    media_flush(rig.media);
    cr_expect_eq(eventfd_read(rig.seam->channels[0].wake_fd, &count), 0);
}

Test(media, a_replaced_leg_is_a_new_one, .init = start_with_a_call)
{
    uint16_t port = state_of(&a)->legs[KEDGE_LEG_ACCESS_0].port;

    media_stream_remove_leg(a.stream, KEDGE_LEG_ACCESS_0);
    cr_assert_eq(media_stream_add_leg(a.stream, KEDGE_LEG_ACCESS_0, &transfer), 0);
    media_stream_commit(a.stream);
    expect_usage(1, 3);
    rig_settle();
    expect_usage(1, 2);
    cr_expect_neq(rig.streams[0][0].legs[KEDGE_LEG_ACCESS_0].port, port);
}

Test(media, a_number_is_reused_only_after_its_close_is_answered, .init = start_with_a_call)
{
    struct kedge_command old = *state_of(&a);

    media_stream_close(a.stream);
    media_flush(rig.media);
    rig_call(&b);
    cr_expect_neq(state_of(&b)->stream, old.stream);
    emit_for(&old, (struct kedge_event){.type = KEDGE_EVENT_SILENT});
    rig_settle();

    rig_call(&a);
    rig_settle();
    cr_expect_eq(state_of(&a)->stream, old.stream);
    emit_for(&old, (struct kedge_event){.type = KEDGE_EVENT_SILENT});
    cr_expect_eq(a.silent, 0);
    cr_expect_eq(rig_count_legs(), 4);
}

Test(media, events_reach_the_owner, .init = start_with_a_call)
{
    emit_for(state_of(&a), (struct kedge_event){.type = KEDGE_EVENT_SILENT});
    emit_for(state_of(&a), (struct kedge_event){.type = KEDGE_EVENT_SWITCHED,
                                                .leg = KEDGE_LEG_ACCESS_1,
                                                .gap_us = 77});
    rig_emit(0, (struct kedge_event){.type = KEDGE_EVENT_SILENT, .stream = UINT32_MAX});
    media_poll(rig.media);
    cr_expect(a.silent == 1 && a.switched == 1 && a.gap_us == 77);
}

Test(media, a_listener_may_close_a_stream_whose_event_is_next)
{
    rig_start();
    a.closes = &b;
    rig_call(&a);
    rig_call(&b);
    rig_settle();
    cr_expect(a.settled == 1 && b.settled == 0);
    expect_usage(1, 2);
}

Test(media, a_refusal_is_reported_and_frees_nothing, .init = start_with_a_call)
{
    rig.refuse_with = -ENOBUFS;
    media_stream_remove_leg(a.stream, KEDGE_LEG_ACCESS_0);
    media_stream_add_leg(a.stream, KEDGE_LEG_ACCESS_1, &transfer);
    media_stream_commit(a.stream);
    rig_settle();
    cr_expect(media_stream_status(a.stream) == -ENOBUFS && a.settled == 2);
    expect_usage(1, 3);

    rig.refuse_with = 0;
    media_stream_commit(a.stream);
    rig_settle();
    cr_expect_eq(media_stream_status(a.stream), 0);
    expect_usage(1, 2);
}

Test(media, a_probe_says_when_an_access_leg_was_last_heard, .init = start_with_a_call)
{
    cr_expect_eq(media_stream_heard_us(a.stream), 0);
    rig.now_us = 9000000;
    rig.idle_ms = 2000;
    media_stream_probe(a.stream);
    cr_expect(media_stream_is_probing(a.stream) && media_stream_status(a.stream) == 0);
    cr_expect_eq(rig_settle(), 1);
    cr_expect(!media_stream_is_probing(a.stream) && a.settled == 2);
    cr_expect_eq(media_stream_heard_us(a.stream), 7000000);
}

Test(media, an_older_answer_does_not_end_a_probe, .init = start_with_a_call)
{
    state_of(&a)->silence_ms++;
    media_stream_commit(a.stream);
    media_flush(rig.media);
    rig_work();
    media_stream_probe(a.stream);
    media_poll(rig.media);
    cr_expect(media_stream_is_probing(a.stream) && a.settled == 1);
    rig_settle();
    cr_expect(!media_stream_is_probing(a.stream) && a.settled == 2);
}

Test(media, a_refused_probe_ends_and_says_nothing, .init = start_with_a_call)
{
    rig.refuse_with = -ENOSPC;
    rig.idle_ms = 0;
    media_stream_probe(a.stream);
    rig_settle();
    cr_expect(!media_stream_is_probing(a.stream) && a.settled == 2);
    cr_expect(media_stream_status(a.stream) == 0 && media_stream_heard_us(a.stream) == 0);
}

Test(media, a_probe_and_what_was_heard_outlive_the_media_process, .init = start_with_a_call)
{
    rig.now_us = 5000;
    rig.idle_ms = 0;
    media_stream_probe(a.stream);
    rig_settle();

    rig_kill_media();
    rig.idle_ms = UINT32_MAX;
    media_stream_probe(a.stream);
    rig_settle();
    cr_expect(media_stream_is_probing(a.stream));
    kedge_seam_set_media_up(rig.seam, true);
    rig_settle();
    cr_expect(!media_stream_is_probing(a.stream) && media_stream_heard_us(a.stream) == 5000);
}

Test(media, each_error_has_a_cause_of_its_own, .init = rig_start)
{
    static const int errors[] = {-ENETDOWN,     -ENOSPC,        -ENOMEM,
                                 -EAFNOSUPPORT, -ENETUNREACH,   -EINPROGRESS,
                                 -EADDRINUSE,   -EADDRNOTAVAIL, -EINVAL};

    for (size_t i = 0; i < RTE_DIM(errors); i++) {
        for (size_t j = 0; j < i; j++)
            cr_expect_str_neq(media_explain(errors[i]), media_explain(errors[j]));
    }
}

Test(media, a_full_ring_loses_nothing_at_100000_calls)
{
    enum {
        CALLS = 100000
    };
    static struct rig_owner owners[CALLS];
    char ip[KEDGE_IP_TEXT_SIZE];
    unsigned opened = 0;

    rig.config.settings = (struct kedge_settings){.worker_count = 2,
                                                  .streams_per_worker = CALLS / 2,
                                                  .first_port = 10000,
                                                  .last_port = 65535};
    for (unsigned i = 1; i <= 8; i++) {
        snprintf(ip, sizeof(ip), "198.18.1.%u", i);
        rig_add_address(0, ip, 24);
    }
    rig_start();
    while (opened < CALLS && rig_call(&owners[opened]) == 0)
        opened++;
    cr_assert_eq(opened, CALLS);
    cr_expect_eq(rig_call(&a), -ENOSPC);

    media_flush(rig.media);
    cr_expect(rte_ring_full(kedge_seam_commands(rig.seam, 1)));
    cr_expect_eq(rig_settle(), CALLS);
    cr_expect_eq(rig_count_legs(), 2 * CALLS);
    for (unsigned i = 0; i < CALLS; i++) {
        opened -= owners[i].settled;
        media_stream_close(owners[i].stream);
    }
    rig_settle();
    cr_expect(opened == 0 && rig_count_legs() == 0);
    expect_usage(0, 0);
}

Test(media, a_new_media_process_gets_every_stream, .init = start_with_a_call)
{
    struct rig_owner refused = {0};

    /* This one's opening command is still on the ring when the new process starts. */
    rig_call(&b);
    media_flush(rig.media);
    rig_kill_media();
    media_poll(rig.media);
    media_stream_close(b.stream);
    cr_expect_eq(rig_call(&refused), -ENETDOWN);
    cr_expect_eq(media_stream_status(a.stream), 0);

    kedge_seam_set_media_up(rig.seam, true);
    rig_settle();
    cr_expect_arr_eq(&rig.streams[0][0], state_of(&a), sizeof(struct kedge_command));
    cr_expect(rig_count_legs() == 2 && a.settled == 1);
    expect_usage(1, 2);
}

Test(media, a_restart_between_two_polls_is_noticed, .init = start_with_a_call)
{
    rig_kill_media();
    kedge_seam_set_media_up(rig.seam, true);
    rig_settle();
    cr_expect_eq(rig_count_legs(), 2);
}

Test(media, adopted_streams_keep_their_ports_until_silent, .init = start_with_a_call)
{
    struct kedge_command before = *state_of(&a);
    unsigned calls = 0;

    rig_restart_control();
    expect_usage(1, 2);
    while (rig_call(&b) == 0)
        calls++;
    rig_settle();
    cr_expect_eq(calls, 18);
    cr_expect_arr_eq(rig.streams[0][0].legs, before.legs, sizeof(before.legs));
    cr_expect_gt(rig.streams[0][0].silence_ms, 0);

    emit_for(&rig.streams[0][0], (struct kedge_event){.type = KEDGE_EVENT_SILENT});
    rig_settle();
    cr_expect_not(kedge_command_is_open(&rig.streams[0][0]));
    expect_usage(18, 36);
}

Test(media, unused_ledger_pages_are_never_touched)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    unsigned char resident = 0;

    rig.config.settings.streams_per_worker = 100000;
    rig.config.media.port_rest_ms = 0;
    rig_start();
    for (unsigned i = 0; i < 20000; i++) {
        rig_call(&a);
        rig_settle();
        media_stream_close(a.stream);
    }
    rig_restart_control();

    /* Far enough in to be clear of a huge page at either end. */
    size_t offset = rig.seam->channels[0].ledger + 10000 * sizeof(struct kedge_command);
    cr_assert_eq(mincore((char *)rig.seam + offset / page * page, page, &resident), 0);
    cr_expect_eq(resident & 1, 0);
}

/* Rewrites both ends of a stream for ever, so that a torn entry shows as two ends that differ. */
static _Noreturn void churn(struct kedge_command *state, struct media_stream *stream)
{
    struct rte_ring *ring = kedge_seam_commands(rig.seam, 0);

    for (uint32_t value = 1;; value++) {
        state->silence_ms = value;
        state->legs[KEDGE_LEG_REMOTE].formats[KEDGE_MAX_FORMATS - 1].clock_rate = value;
        media_stream_commit(stream);
        if (rte_ring_full(ring))
            ring->cons.head = ring->cons.tail = ring->prod.tail - 1;
        media_flush(rig.media);
    }
}

Test(media, a_writer_killed_at_any_point_leaves_a_whole_ledger, .init = start_with_a_call)
{
    const struct kedge_command *entry = kedge_seam_ledger(rig.seam, 0);
    const struct kedge_command *applied = &rig.streams[0][0];
    struct rte_ring *ring = kedge_seam_commands(rig.seam, 0);
    struct media *writer = rig.media;

    for (unsigned round = 0; round < 200; round++) {
        uint32_t generation = entry->generation;
        pid_t child = fork();

        cr_assert_geq(child, 0);
        if (child == 0)
            churn(state_of(&a), a.stream);
        while (__atomic_load_n(&entry->generation, __ATOMIC_RELAXED) - generation < 10)
            usleep(50);
        kill(child, SIGKILL);
        waitpid(child, NULL, 0);

        kedge_ring_take_over(&ring->cons);
        cr_assert_eq(media_open(rig.seam, &rig.config, &rig.media), 0);
        rig_work();
        cr_assert_eq(entry->silence_ms,
                     entry->legs[KEDGE_LEG_REMOTE].formats[KEDGE_MAX_FORMATS - 1].clock_rate);
        cr_assert_arr_eq(entry, applied, sizeof(*entry), "the worker never got the ledger's state");
        media_poll(rig.media);
        media_close(rig.media);
        rig.media = writer;
    }
}
