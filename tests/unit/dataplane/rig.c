#include "rig.h"

#include <rte_eth_ring.h>
#include <rte_random.h>

#include "log.h"
#include "supervisor/seam.h"

#define STEP_MS 10U

struct rig rig;

static struct kedge_event events[4 * KEDGE_EVENT_SLOTS];
static unsigned event_count;

static void make_settings(struct kedge_settings *settings, unsigned workers)
{
    *settings = (struct kedge_settings){
        .log_level = KEDGE_LOG_ERROR,
        .worker_count = workers,
        .streams_per_worker = RIG_STREAMS,
        .codec_threads = 1,
        .calls_per_codec_thread = 1,
        .cpus = {sched_getcpu(), sched_getcpu()},
        .first_port = 10000,
        .last_port = 19999,
        .device_count = 2,
        .network_count = 3,
        .address_count = RIG_ADDRESSES,
        .devices = {{KEDGE_DRIVER_VDEV, "net_ring_0", "rig"},
                    {KEDGE_DRIVER_VDEV, "net_ring_1", "rig"}},
        .networks = {{.gateway4 = wire_ip("198.18.1.1")}, {.vlan = RIG_VLAN}, {.device = 1}},
        .addresses = {{wire_ip("198.18.1.2"), 24, 0},
                      {wire_ip("198.18.1.3"), 24, 0},
                      {wire_ip("2001:db8:1::2"), 64, 0},
                      {wire_ip("198.18.2.2"), 24, 1},
                      {wire_ip("198.18.3.2"), 24, 2}},
    };
}

static struct rte_ring *make_ring(const char *way, unsigned device, unsigned queue)
{
    char name[RTE_RING_NAMESIZE];

    snprintf(name, sizeof(name), "%s%u-%u", way, device, queue);
    return rte_ring_create(name, RIG_RING_SLOTS, SOCKET_ID_ANY, RING_F_SP_ENQ | RING_F_SC_DEQ);
}

static void make_port(unsigned device, unsigned queues)
{
    for (unsigned queue = 0; queue < queues; queue++) {
        rig.to_port[device][queue] = make_ring("to", device, queue);
        rig.from_port[device][queue] = make_ring("from", device, queue);
    }
    cr_assert_geq(rte_eth_from_rings(device ? "1" : "0", rig.to_port[device], queues,
                                     rig.from_port[device], queues, rte_socket_id()),
                  0);
}

void rig_start_workers(unsigned count)
{
    struct kedge_settings settings;
    cpu_set_t cpus;
    int fd;

    make_settings(&settings, count);
    log_init(KEDGE_LOG_ERROR);
    clock_init();
    cr_assert_eq(seam_create(&settings, &rig.seam, &fd), 0);
    sched_getaffinity(0, sizeof(cpus), &cpus);
    cr_assert_eq(eal_start(&settings, media_memory(&settings)), 0);
    sched_setaffinity(0, sizeof(cpus), &cpus); /* EAL pins, and tests run side by side */
    rte_srand(1);
    make_port(0, count);
    make_port(1, 1);
    cr_assert_eq(media_open(&rig.media, rig.seam), 0);

    /* In the past, and so that the 32 bits that hot state keeps wrap two seconds into a test. */
    rig.now = (((clock_now() >> 32) - 1) << 32) - CLOCK_MS(5000);
    rig_wait(3000);
    cr_assert_eq(rig.sent_count, 3 * RIG_ADDRESSES, "each address is announced three times");
    rig.sent_count = 0;
}

void rig_start(void)
{
    rig_start_workers(1);
}

void rig_stop(void)
{
    rig_wait(1100); /* frames that wait for a neighbour are given up */
    for (unsigned i = 0; i < 2; i++) {
        const struct device *device = &rig.media.devices[i];

        for (unsigned worker = 0; worker < rig.seam->settings.worker_count; worker++)
            rte_pktmbuf_free_bulk(rig.media.workers[worker]->outlets[i].spares, OUTLET_SPARES);
        for (unsigned queue = 0; queue < device->queue_count; queue++) {
            /* Criterion takes no notice of an assertion this late, but it does of a crash. */
            if (rte_mempool_in_use_count(device->queues[queue].pool) != 0) {
                fputs("an mbuf has leaked\n", stderr);
                abort();
            }
        }
    }
}

struct packet rig_datagram(const struct kedge_endpoint *from, unsigned address, uint16_t port)
{
    const struct kedge_address *own = &rig.seam->settings.addresses[address];
    const struct kedge_network *network = &rig.seam->settings.networks[own->network];

    return (struct packet){
        .device = network->device,
        .to_mac = rig.media.devices[network->device].mac,
        .from_mac = wire_mac(&from->ip),
        .tag = network->vlan,
        .from = *from,
        .to = {own->ip, port},
        .protocol = IPPROTO_UDP,
        .hops = 60,
    };
}

void rig_put_bytes(unsigned device, const struct bytes *frame)
{
    unsigned queue = device == 0 ? rig.queue : 0;
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(rig.media.devices[device].queues[queue].pool);

    if (!mbuf || rte_ring_full(rig.to_port[device][queue]))
        abort();
    memcpy(rte_pktmbuf_append(mbuf, frame->size), frame->at, frame->size);
    mbuf->ol_flags = rig.rx_flags;
    mbuf->vlan_tci = RIG_VLAN;
    rte_ring_enqueue(rig.to_port[device][queue], mbuf);
}

void rig_put(const struct packet *packet)
{
    struct bytes frame = wire_encode(packet);

    rig_put_bytes(packet->device, &frame);
}

static void keep_or_answer(const struct packet *packet)
{
    struct kedge_ip target;
    struct kedge_ip asker = packet->from.ip;

    if (rig.hosts_silent || !wire_asks_for(packet, &target)) {
        if (rig.sent_count == RTE_DIM(rig.sent))
            abort();
        rig.sent[rig.sent_count++] = *packet;
        return;
    }
    if (packet->protocol == 0) {
        asker.family = AF_INET;
        memcpy(asker.bytes, packet->data.at + 14, 4);
    }
    struct packet answer = wire_neighbour(false, &target, &asker);
    answer.device = packet->device;
    answer.tag = packet->tag;
    rig_put(&answer);
}

static unsigned collect(unsigned device, struct rte_ring *ring)
{
    unsigned count = 0;
    void *entry;

    for (; ring && rte_ring_dequeue(ring, &entry) == 0; count++) {
        struct rte_mbuf *mbuf = entry;
        struct packet packet = wire_decode(rte_pktmbuf_mtod(mbuf, uint8_t *), mbuf->data_len);

        if (mbuf->pkt_len != mbuf->data_len ||
            !rte_is_same_ether_addr(&packet.from_mac, &rig.media.devices[device].mac))
            cr_assert_fail("a frame has the wrong length or source");
        packet.device = device;
        rte_pktmbuf_free(mbuf);
        keep_or_answer(&packet);
    }
    return count;
}

void rig_run(void)
{
    for (unsigned work = 1; work > 0;) {
        work = rig.codecs_stalled ? 0 : codec_thread_poll(rig.media.codec_threads, rig.now);
        for (unsigned i = 0; i < rig.seam->settings.worker_count; i++) {
            work += worker_poll(rig.media.workers[i], rig.now);
            event_count +=
                rte_ring_dequeue_burst_elem(kedge_seam_events(rig.seam, i), events + event_count,
                                            sizeof(*events), RTE_DIM(events) - event_count, NULL);
            work += collect(0, rig.from_port[0][i]) + collect(1, rig.from_port[1][i]);
        }
        work += worker_has_mail(rig.media.workers[0]);
        work += !rig.codecs_stalled && !rte_ring_empty(rig.media.codec_threads->links[0].to_thread);
    }
}

void rig_wait(unsigned ms)
{
    const uint64_t start = rig.now;

    for (unsigned passed = 0; passed < ms;) {
        passed = RTE_MIN(passed + STEP_MS, ms);
        rig.now = start + (CLOCK_MS(2 * passed) + 1) / 2;
        rig_run();
    }
}

bool rig_take(const struct kedge_endpoint *to, struct packet *packet)
{
    for (unsigned i = 0; i < rig.sent_count; i++) {
        if (to && memcmp(&rig.sent[i].to, to, sizeof(*to)) != 0)
            continue;
        *packet = rig.sent[i];
        memmove(rig.sent + i, rig.sent + i + 1, (--rig.sent_count - i) * sizeof(*packet));
        return true;
    }
    return false;
}

void rig_post(unsigned worker, const struct kedge_command *command)
{
    if (rte_ring_enqueue_elem(kedge_seam_commands(rig.seam, worker), (void *)command,
                              sizeof(*command)) < 0)
        cr_assert_fail("the command ring is full");
    kedge_channel_wake(&rig.seam->channels[worker]);
}

bool rig_event(enum kedge_event_type type, struct kedge_event *event)
{
    for (unsigned i = 0; i < event_count; i++) {
        if (events[i].type != type)
            continue;
        *event = events[i];
        memmove(events + i, events + i + 1, (--event_count - i) * sizeof(*event));
        return true;
    }
    return false;
}

struct kedge_event rig_command(unsigned worker, const struct kedge_command *command)
{
    struct kedge_event answer;

    rig_post(worker, command);
    rig_run();
    if (!rig_event(KEDGE_EVENT_APPLIED, &answer) || answer.stream != command->stream ||
        answer.generation != command->generation)
        cr_assert_fail("the command is not answered");
    return answer;
}

uint64_t rig_counter(enum kedge_counter counter)
{
    return kedge_seam_count(rig.seam, counter);
}

uint64_t rig_drops(void)
{
    uint64_t total = 0;

    for (unsigned counter = KEDGE_DROP_NOT_FOR_US; counter < KEDGE_COUNTER_COUNT; counter++)
        total += rig_counter(counter);
    return total;
}

bool rig_run_drops(enum kedge_counter reason)
{
    uint64_t named = rig_counter(reason);
    uint64_t all = rig_drops();
    unsigned sent = rig.sent_count;

    rig_run();
    return rig_counter(reason) == named + 1 && rig_drops() == all + 1 && rig.sent_count == sent;
}
