#include "media_rig.h"

#include <criterion/criterion.h>

#include "supervisor/seam.h"
#include "util/log.h"
#include "util/timer.h"

struct rig rig = {
    .config.media = {.port_rest_ms = RIG_REST_MS, .serves = {CONFIG_SERVES_ANY, CONFIG_SERVES_ANY}},
    .config.settings = {.worker_count = 1,
                        .streams_per_worker = 64,
                        .first_port = 20000,
                        .last_port = 20079},
    .now_us = 1,
    .idle_ms = UINT32_MAX,
};

static int seam_fd;
static bool held[KEDGE_MAX_ADDRESSES][UINT16_MAX];
static unsigned held_count;

static uint64_t read_clock(void)
{
    return rig.now_us;
}

struct kedge_ip rig_ip(const char *text)
{
    struct kedge_ip ip = {.family = strchr(text, ':') ? AF_INET6 : AF_INET};

    cr_assert_eq(inet_pton((int)ip.family, text, ip.bytes), 1);
    return ip;
}

void rig_add_address(unsigned network, const char *ip, unsigned prefix)
{
    struct kedge_settings *settings = &rig.config.settings;

    settings->addresses[settings->address_count++] =
        (struct kedge_address){rig_ip(ip), (uint16_t)prefix, (uint16_t)network};
}

void rig_start(void)
{
    const struct kedge_settings *settings = &rig.config.settings;

    log_init("test", KEDGE_LOG_ERROR);
    timer_set_clock(read_clock);
    if (settings->address_count == 0)
        rig_add_address(0, "198.18.1.2", 24);
    for (unsigned i = 0; i < settings->worker_count; i++)
        rig.streams[i] = calloc(settings->streams_per_worker, sizeof(struct kedge_command));
    cr_assert_eq(seam_create(settings, &rig.seam, &seam_fd), 0);
    kedge_seam_set_media_up(rig.seam, true);
    rig_restart_control();
}

void rig_stop(void)
{
    media_close(rig.media);
    seam_destroy(rig.seam, seam_fd);
    for (unsigned i = 0; i < KEDGE_MAX_WORKERS; i++)
        free(rig.streams[i]);
}

void rig_restart_control(void)
{
    media_close(rig.media);
    cr_assert_eq(media_open(rig.seam, &rig.config, &rig.media), 0);
}

void rig_kill_media(void)
{
    const struct kedge_settings *settings = &rig.config.settings;

    for (unsigned i = 0; i < settings->worker_count; i++)
        memset(rig.streams[i], 0, settings->streams_per_worker * sizeof(struct kedge_command));
    memset(held, 0, sizeof(held));
    held_count = 0;
    kedge_seam_set_media_up(rig.seam, false);
}

void rig_emit(unsigned worker, struct kedge_event event)
{
    if (rte_ring_sp_enqueue_elem(kedge_seam_events(rig.seam, worker), &event, sizeof(event)) != 0)
        cr_assert_fail("the event ring is full");
}

static void hold_ports(unsigned worker, const struct kedge_command *command, bool hold)
{
    for (unsigned i = 0; i < KEDGE_LEG_COUNT; i++) {
        const struct kedge_leg *leg = &command->legs[i];

        if (leg->port == 0)
            continue;
        if (held[leg->address][leg->port] == hold || leg->port % 2 != 0 ||
            kedge_port_worker(&rig.config.settings, leg->port) != worker)
            cr_assert_fail("stream %u may not have port %u", command->stream, leg->port);
        held[leg->address][leg->port] = hold;
        held_count += hold ? 1 : -1U;
    }
}

static void apply(unsigned worker, const struct kedge_command *command)
{
    struct kedge_command *state = &rig.streams[worker][command->stream];

    if (!rig.refuse_with && kedge_generation_before(state->generation, command->generation)) {
        hold_ports(worker, state, false);
        hold_ports(worker, command, true);
        *state = *command;
    }
    rig_emit(worker, (struct kedge_event){.type = KEDGE_EVENT_APPLIED,
                                          .stream = command->stream,
                                          .generation = command->generation,
                                          .error = rig.refuse_with,
                                          .idle_ms = rig.idle_ms});
}

unsigned rig_work(void)
{
    struct kedge_command command;
    unsigned count = 0;

    for (unsigned i = 0; i < rig.config.settings.worker_count; i++) {
        struct rte_ring *ring = kedge_seam_commands(rig.seam, i);

        for (; rte_ring_sc_dequeue_elem(ring, &command, sizeof(command)) == 0; count++)
            apply(i, &command);
    }
    return count;
}

unsigned rig_settle(void)
{
    unsigned total = 0;
    unsigned count;

    do {
        media_poll(rig.media);
        media_flush(rig.media);
        count = rig_work();
        total += count;
    } while (count > 0);
    return total;
}

static void on_settled(void *context)
{
    struct rig_owner *owner = context;

    owner->settled++;
    if (owner->closes)
        media_stream_close(owner->closes->stream);
}

static void on_switched(void *context, enum kedge_leg_id leg, uint32_t gap_us)
{
    struct rig_owner *owner = context;

    cr_expect_eq(leg, KEDGE_LEG_ACCESS_1);
    owner->switched++;
    owner->gap_us = gap_us;
}

static void on_silent(void *context)
{
    ((struct rig_owner *)context)->silent++;
}

int rig_call(struct rig_owner *owner)
{
    static const struct media_listener listener = {on_settled, on_switched, on_silent};
    static const struct media_need any;
    struct media_stream *stream = NULL;

    int error = media_stream_open(rig.media, 1, &listener, owner, &stream);
    if (!error)
        error = media_stream_add_leg(stream, KEDGE_LEG_ACCESS_0, &any);
    if (!error)
        error = media_stream_add_leg(stream, KEDGE_LEG_REMOTE, &any);
    if (error) {
        media_stream_close(stream);
        return error;
    }
    media_stream_commit(stream);
    owner->stream = stream;
    return 0;
}

unsigned rig_count_legs(void)
{
    return held_count;
}
