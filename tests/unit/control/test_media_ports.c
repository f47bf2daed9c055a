/* Which address and port a leg gets. */
#include <criterion/criterion.h>

#include "media_rig.h"

static const struct media_need transfer = {.for_transfer = true};
static struct rig_owner owners[32];

TestSuite(media_ports, .fini = rig_stop);

static unsigned fill(void)
{
    unsigned calls = 0;

    while (calls < 32 && rig_call(&owners[calls]) == 0)
        calls++;
    rig_settle();
    return calls;
}

static uint16_t port_of(unsigned owner, enum kedge_leg_id leg)
{
    return media_stream_state(owners[owner].stream)->legs[leg].port;
}

static int add_transfer_leg(unsigned owner)
{
    return media_stream_add_leg(owners[owner].stream, KEDGE_LEG_ACCESS_1, &transfer);
}

Test(media_ports, the_last_twentieth_is_for_transfers)
{
    rig_start();
    cr_expect_eq(fill(), 19);
    cr_expect_eq(add_transfer_leg(0), 0);
    cr_expect_eq(add_transfer_leg(1), 0);
    cr_expect_eq(add_transfer_leg(2), -ENOSPC);
    cr_expect_eq(media_stream_status(owners[2].stream), 0);
}

Test(media_ports, a_small_range_still_keeps_one_back)
{
    rig.config.settings.last_port = 20007;
    rig_start();
    cr_expect_eq(fill(), 1);
    cr_expect_eq(add_transfer_leg(0), 0);
}

Test(media_ports, a_pair_rests_from_the_workers_answer_and_returns_in_order)
{
    rig_start();
    fill();
    add_transfer_leg(0);
    add_transfer_leg(1);

    uint16_t first = port_of(5, KEDGE_LEG_ACCESS_0);
    uint16_t second = port_of(5, KEDGE_LEG_REMOTE);
    media_stream_close(owners[5].stream);
    media_flush(rig.media);
    rig.now_us += 2 * RIG_REST_MS * 1000;
    cr_expect_eq(add_transfer_leg(2), -ENOSPC, "the worker still holds them");

    rig_settle();
    rig.now_us += RIG_REST_MS * 1000 - 1;
    cr_expect_eq(add_transfer_leg(2), -ENOSPC);
    rig.now_us++;
    cr_assert(add_transfer_leg(2) == 0 && add_transfer_leg(3) == 0);
    cr_expect(port_of(2, KEDGE_LEG_ACCESS_1) == first && port_of(3, KEDGE_LEG_ACCESS_1) == second);
}

Test(media_ports, a_worker_without_ports_gets_no_calls)
{
    rig.config.settings.worker_count = 4;
    rig_start();
    cr_expect_eq(fill(), 19);
}

/* The address that a leg gets for `peer`, or the name of the error. */
static const char *address_for(enum kedge_leg_id leg, const char *peer)
{
    static char text[KEDGE_IP_TEXT_SIZE];
    struct media_need need = {.peer = peer ? rig_ip(peer) : (struct kedge_ip){0}};
    struct media_stream *stream = NULL;

    cr_assert_eq(media_stream_open(rig.media, 1, NULL, NULL, &stream), 0);

    int error = media_stream_add_leg(stream, leg, &need);
    if (error)
        return strerrorname_np(-error);
    return kedge_ip_format(media_stream_address(stream, leg), text);
}

Test(media_ports, sides_and_families)
{
    rig.config.media.serves[0] = CONFIG_SERVES_ACCESS;
    rig.config.media.serves[1] = CONFIG_SERVES_CORE;
    rig_add_address(0, "198.18.1.2", 24);
    rig_add_address(1, "2001:db8::2", 64);
    rig_add_address(1, "198.18.2.2", 24);
    rig_start();

    cr_expect_str_eq(address_for(KEDGE_LEG_REMOTE, NULL), "2001:db8::2");
    cr_expect_str_eq(address_for(KEDGE_LEG_REMOTE, "0.0.0.0"), "198.18.2.2");
    cr_expect_str_eq(address_for(KEDGE_LEG_ACCESS_1, NULL), "198.18.1.2");
    cr_expect_str_eq(address_for(KEDGE_LEG_ACCESS_0, "2001:db8::9"), "EAFNOSUPPORT");
    cr_expect_str_eq(address_for(KEDGE_LEG_ACCESS_0, "198.18.2.9"), "ENETUNREACH");
}

Test(media_ports, the_nearest_address_with_a_port_wins)
{
    static const char *const order[] = {"198.18.3.2", "198.18.2.2", "198.18.1.2", "198.18.1.3",
                                        "ENOSPC"};

    rig.config.settings.last_port = 20003; /* one pair for new calls on each address */
    rig.config.settings.networks[0].gateway4 = rig_ip("198.18.1.1");
    rig_add_address(0, "198.18.1.2", 24);
    rig_add_address(0, "198.18.1.3", 24);
    rig_add_address(1, "198.18.2.2", 24);
    rig_add_address(1, "198.18.3.2", 24);
    rig_start();

    for (size_t i = 0; i < sizeof(order) / sizeof(order[0]); i++) {
        const char *address = address_for(KEDGE_LEG_ACCESS_0, "198.18.3.9");

        cr_expect_str_eq(address, order[i]);
    }
}
