/* Two workers: steering, hand-over, and sleep. */
#include <pthread.h>

#include <rte_flow.h>

#include "loop.h"
#include "party.h"

static struct call calls[2];
static struct packet got;

/* A device that takes `room` rules. Ring ports take none, so rte_flow is replaced at link time. */
static struct {
    unsigned room;
    unsigned count;
    struct rule {
        uint16_t port, mask, queue;
        bool tagged, ipv6;
    } rules[64];
} nic;

int __wrap_rte_flow_validate(uint16_t, const struct rte_flow_attr *, const struct rte_flow_item *,
                             const struct rte_flow_action *, struct rte_flow_error *);
void *__wrap_rte_flow_create(uint16_t, const struct rte_flow_attr *, const struct rte_flow_item *,
                             const struct rte_flow_action *, struct rte_flow_error *);
int __wrap_rte_flow_flush(uint16_t, struct rte_flow_error *);

int __wrap_rte_flow_validate(uint16_t port, const struct rte_flow_attr *attributes,
                             const struct rte_flow_item *pattern,
                             const struct rte_flow_action *actions, struct rte_flow_error *error)
{
    (void)port, (void)pattern, (void)actions, (void)error;
    return attributes->ingress && nic.count < nic.room ? 0 : -ENOSPC;
}

void *__wrap_rte_flow_create(uint16_t port, const struct rte_flow_attr *attributes,
                             const struct rte_flow_item *pattern,
                             const struct rte_flow_action *actions, struct rte_flow_error *error)
{
    struct rule *rule = &nic.rules[nic.count++];

    (void)port, (void)attributes, (void)error;
    for (; pattern->type != RTE_FLOW_ITEM_TYPE_UDP; pattern++) {
        rule->tagged |= pattern->type == RTE_FLOW_ITEM_TYPE_VLAN;
        rule->ipv6 |= pattern->type == RTE_FLOW_ITEM_TYPE_IPV6;
    }
    rule->port = be16toh(((const struct rte_flow_item_udp *)pattern->spec)->hdr.dst_port);
    rule->mask = be16toh(((const struct rte_flow_item_udp *)pattern->mask)->hdr.dst_port);
    rule->queue = ((const struct rte_flow_action_queue *)actions->conf)->index;
    return rule;
}

int __wrap_rte_flow_flush(uint16_t port, struct rte_flow_error *error)
{
    (void)port, (void)error;
    nic.count = 0;
    return 0;
}

TestSuite(workers, .fini = rig_stop);

/* Call n belongs to worker n. */
static void start(void)
{
    rig_start_workers(2);
    for (unsigned i = 0; i < 2; i++) {
        call_init(&calls[i], i);
        calls[i].worker = i;
        calls[i].phone.leg.port += i * KEDGE_PORT_BLOCK;
        calls[i].psap.leg.port += i * KEDGE_PORT_BLOCK;
        call_commit(&calls[i]);
        cr_assert(party_reaches(&calls[i].phone, &calls[i].psap));
    }
}

static uint64_t counter_of(unsigned worker, enum kedge_counter counter)
{
    return kedge_counter_read(&rig.seam->channels[worker].counters, counter);
}

Test(workers, a_device_that_can_steer_gets_one_rule_for_every_port_and_shape)
{
    nic.room = RTE_DIM(nic.rules);
    rig_start_workers(2);
    for (uint16_t port = 10000; port < 20000; port++) {
        unsigned shapes = 0;

        for (const struct rule *rule = nic.rules; rule < nic.rules + nic.count; rule++) {
            if ((port & rule->mask) == rule->port)
                shapes += rule->queue == kedge_port_worker(&rig.seam->settings, port)
                              ? 1 << (4 * rule->tagged + 8 * rule->ipv6)
                              : 0x1000;
        }
        if (shapes != 0x111)
            cr_assert_fail("port %u has the rules %#x", port, shapes);
    }
    cr_expect_eq(nic.count, 3 * 11);
}

Test(workers, a_device_with_too_little_room_keeps_no_rule)
{
    nic.room = 5;
    start();
    cr_expect_eq(nic.count, 0);
}

Test(workers, packets_on_the_wrong_queue_are_handed_over_in_order)
{
    start();
    for (rig.queue = 0; rig.queue < 2; rig.queue++) {
        uint64_t handed = counter_of(rig.queue, KEDGE_HANDED_OVER);

        for (unsigned i = 0; i < 600; i++)
            party_put(&calls[i % 2].phone);
        rig_run();
        for (unsigned i = 0; i < 600; i++) {
            struct party *psap = &calls[i % 2].psap;
            const struct rtp before = psap->heard;

            cr_assert(party_take(psap, &got) && psap->heard.word == before.word + 1 &&
                      psap->heard.seq == (uint16_t)(before.seq + 1));
        }
        cr_expect_eq(counter_of(rig.queue, KEDGE_HANDED_OVER) - handed, 300);
    }
    rig.queue = 0;
    cr_expect_eq(rig_drops(), 0);
}

Test(workers, a_swap_works_on_the_wrong_queue_and_through_another_workers_device)
{
    struct call *call = &calls[1];

    start();
    party_move(&call->msc, "198.18.3.20", RIG_CORE);
    call_arm(call);
    cr_assert(party_reaches(&call->psap, &call->msc) && party_take(&call->phone, &got));
    cr_assert(party_reaches(&call->msc, &call->psap) && call->psap.heard.marker);
    cr_expect(party_continues(&call->msc, &call->psap));
    cr_expect_eq(counter_of(1, KEDGE_RX_PACKETS), 0);
}

Test(workers, a_worker_refuses_a_port_of_the_other)
{
    start();
    calls[1].command.stream = 5;
    cr_expect_eq(rig_command(0, &calls[1].command).error, -EADDRNOTAVAIL);
}

Test(workers, a_stalled_worker_costs_only_its_own_packets)
{
    start();
    for (unsigned i = 0; i < HANDOVER_SLOTS + 10; i++) {
        party_put(&calls[1].phone);
        worker_poll(rig.media.workers[0], rig.now);
    }
    cr_expect_eq(counter_of(0, KEDGE_DROP_HANDOVER_FULL), 11);
    party_put(&calls[0].phone);
    worker_poll(rig.media.workers[0], rig.now);
    cr_expect_eq(rte_ring_count(rig.from_port[0][0]), 1);
}

static void *run_loop(void *worker)
{
    loop_run(worker, &rig.media.stop);
    return NULL;
}

Test(workers, idle_threads_go_to_sleep_and_wake_for_work, .timeout = 60)
{
    pthread_t threads[2];

    start();
    rig.now = clock_now();
    rig_run();
    for (unsigned i = 0; i < 2; i++)
        cr_assert_eq(pthread_create(&threads[i], NULL, run_loop, rig.media.workers[i]), 0);
    for (unsigned i = 0; i < 50; i++) {
        while (!atomic_load(&rig.seam->channels[i % 2].asleep))
            sched_yield();
        party_put(&calls[1].phone);
        rig_post(1, &calls[1].command);
        while (rte_ring_count(kedge_seam_events(rig.seam, 1)) <= i ||
               rte_ring_count(rig.from_port[0][1]) <= i)
            sched_yield();
    }
    media_stop(&rig.media);
    for (unsigned i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
    rig.now = clock_now();
    rig_run();
    for (unsigned i = 0; i < 50; i++)
        cr_assert(party_take(&calls[1].psap, &got));
}
