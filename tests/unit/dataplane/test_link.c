/* The fast path as a host on its links: neighbours, ping, routes, tags, and frames to refuse. */
#include "party.h"

static struct call call;
static struct packet got;

TestSuite(link, .init = rig_start, .fini = rig_stop);

static bool goes_to(const struct packet *packet, const char *host)
{
    struct kedge_ip ip = wire_ip(host);
    struct rte_ether_addr mac = wire_mac(&ip);

    return rte_is_same_ether_addr(&packet->to_mac, &mac);
}

static void put_neighbour(bool asks, const char *from, const char *to)
{
    struct kedge_ip ips[] = {wire_ip(from), wire_ip(to)};
    struct packet packet = wire_neighbour(asks, &ips[0], &ips[1]);

    rig_put(&packet);
}

static unsigned questions_for(const char *host)
{
    struct kedge_ip wanted = wire_ip(host);
    struct kedge_ip target;
    unsigned count = 0;

    for (unsigned i = 0; i < rig.sent_count; i++)
        count += wire_asks_for(&rig.sent[i], &target) && kedge_ip_equal(&target, &wanted);
    return count;
}

Test(link, arp_is_answered_for_each_address_of_the_network_and_no_other)
{
    for (unsigned i = RIG_MAIN; i <= RIG_SECOND; i++) {
        put_neighbour(true, "198.18.1.9", i == RIG_MAIN ? "198.18.1.2" : "198.18.1.3");
        rig_run();
        cr_assert(rig_take(NULL, &got));
        cr_expect(got.protocol == 0 && got.data.at[7] == 2 && goes_to(&got, "198.18.1.9"));
        cr_expect_arr_eq(got.data.at + 8, &rig.media.devices[0].mac, 6);
        cr_expect_arr_eq(got.data.at + 14, rig.seam->settings.addresses[i].ip.bytes, 4);
    }
    put_neighbour(true, "198.18.1.9", "198.18.1.4");
    rig_expect_drop(KEDGE_DROP_NOT_FOR_US);
    put_neighbour(true, "198.18.1.9", "198.18.2.2");
    rig_expect_drop(KEDGE_DROP_NOT_FOR_US);
}

Test(link, a_solicitation_is_answered_unless_a_router_forwarded_it)
{
    struct kedge_ip ips[] = {wire_ip("2001:db8:1::9"), wire_ip("2001:db8:1::2")};
    struct packet packet = wire_neighbour(true, &ips[0], &ips[1]);

    rig_put(&packet);
    rig_run();
    cr_assert(rig_take(NULL, &got));
    cr_expect(got.data.at[0] == 136 && got.hops == 255 && goes_to(&got, "2001:db8:1::9"));
    cr_expect_arr_eq(got.data.at + 8, ips[1].bytes, 16);
    cr_expect_arr_eq(got.data.at + 26, &rig.media.devices[0].mac, 6);
    packet.hops = 254;
    rig_put(&packet);
    rig_expect_drop(KEDGE_DROP_BAD_HEADER);
}

Test(link, every_address_answers_ping)
{
    for (unsigned address = 0; address < RIG_ADDRESSES; address++) {
        bool ipv6 = address == RIG_IPV6;
        struct kedge_endpoint asker = {wire_ip(ipv6 ? "2001:db8:9::9" : "203.0.113.9"), 0};
        struct packet ping = rig_datagram(&asker, address, 0);

        ping.protocol = ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP;
        ping.data = (struct bytes){13, {ipv6 ? 128 : 8, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9}};
        rig_put(&ping);
        rig_run();
        cr_assert(rig_take(&asker, &got));
        cr_expect(got.data.at[0] == (ipv6 ? 129 : 0) && got.data.size == 13);
        cr_expect(kedge_ip_equal(&got.from.ip, &ping.to.ip));
        cr_expect(got.tag == ping.tag && got.device == ping.device);
        cr_expect_arr_eq(got.data.at + 4, ping.data.at + 4, 9);
    }
}

Test(link, a_next_hop_is_asked_for_with_the_leg_and_early_speech_waits_for_it)
{
    rig.hosts_silent = true;
    call_init(&call, 0);
    call_commit(&call);
    cr_expect_eq(questions_for("198.18.1.30"), 1);
    for (unsigned i = 0; i < 8; i++)
        cr_expect_not(party_reaches(&call.phone, &call.psap));
    cr_expect_eq(questions_for("198.18.1.30"), 2);

    put_neighbour(false, "198.18.1.30", "198.18.1.2");
    rig_run();
    for (unsigned i = 0; i < 8; i++)
        cr_assert(party_take(&call.psap, &got) && call.psap.heard.word == i &&
                  goes_to(&got, "198.18.1.30"));
    cr_expect(party_continues(&call.phone, &call.psap));
}

Test(link, speech_for_a_host_that_never_answers_is_counted)
{
    rig.hosts_silent = true;
    call_init(&call, 0);
    call_commit(&call);
    for (unsigned i = 0; i < 40; i++)
        cr_expect_not(party_reaches(&call.phone, &call.psap));
    rig_wait(1100);
    cr_expect_eq(rig_counter(KEDGE_DROP_UNRESOLVED), 40);
}

Test(link, a_neighbour_that_falls_silent_keeps_its_address)
{
    call_start(&call, 0);
    rig.hosts_silent = true;
    rig_wait(60000);
    cr_expect_gt(questions_for("198.18.1.30"), 1);
    cr_expect(party_reaches(&call.phone, &call.psap));
}

Test(link, an_off_link_peer_is_reached_through_the_gateway_and_its_standby)
{
    struct kedge_ip gateway = wire_ip("198.18.1.1");
    struct packet takeover = wire_neighbour(true, &gateway, &gateway);

    call_init(&call, 0);
    party_move(&call.psap, "203.0.113.30", RIG_MAIN);
    call_commit(&call);
    party_put(&call.phone);
    rig_run();
    cr_expect(party_take(&call.psap, &got) && goes_to(&got, "198.18.1.1"));

    takeover.data.at[13] = 99;
    rig_put(&takeover);
    party_put(&call.phone);
    rig_run();
    cr_expect(party_take(&call.psap, &got) && goes_to(&got, "198.18.1.99"));
}

Test(link, a_peer_with_no_route_is_counted)
{
    call_init(&call, 0);
    party_move(&call.psap, "203.0.113.30", RIG_TAGGED);
    call_commit(&call);
    party_put(&call.phone);
    rig_expect_drop(KEDGE_DROP_NO_ROUTE);
}

Test(link, any_address_relays_to_any_other)
{
    static const char *const hosts[RIG_ADDRESSES] = {"198.18.1.10", "198.18.1.11", "2001:db8:1::10",
                                                     "198.18.2.10", "198.18.3.10"};

    for (unsigned i = 0; i < RIG_ADDRESSES * RIG_ADDRESSES; i++) {
        call_init(&call, i);
        party_move(&call.phone, hosts[i / RIG_ADDRESSES], i / RIG_ADDRESSES);
        party_move(&call.psap, hosts[i % RIG_ADDRESSES], i % RIG_ADDRESSES);
        call_commit(&call);
        cr_assert(party_reaches(&call.phone, &call.psap), "pair %u", i);
        cr_assert(party_continues(&call.phone, &call.psap), "pair %u", i);
    }
    cr_expect_eq(rig_counter(KEDGE_GENERAL_PATH), RIG_ADDRESSES * RIG_ADDRESSES);
}

Test(link, a_tag_is_matched_by_its_id_whether_or_not_the_device_strips_it)
{
    call_init(&call, 0);
    party_move(&call.phone, "198.18.2.10", RIG_TAGGED);
    call_commit(&call);

    struct packet packet = party_next(&call.phone);
    packet.tag |= 5 << 13;
    rig_put(&packet);
    packet = party_next(&call.phone);
    packet.tag = 0;
    rig.rx_flags = RTE_MBUF_F_RX_VLAN | RTE_MBUF_F_RX_VLAN_STRIPPED;
    rig_put(&packet);
    rig_run();
    cr_expect(party_take(&call.psap, &got) && party_take(&call.psap, &got));

    rig.rx_flags = 0;
    rig_put(&packet);
    rig_expect_drop(KEDGE_DROP_NOT_FOR_US);
    packet.tag = RIG_VLAN + 1;
    rig_put(&packet);
    rig_expect_drop(KEDGE_DROP_NOT_FOR_US);
}

Test(link, each_broken_header_has_its_counter)
{
    static const struct {
        unsigned at;
        uint8_t flip;
        enum kedge_counter reason;
    } cases[] = {
        {5, 0x10, KEDGE_DROP_NOT_FOR_US},           {12, 0x40, KEDGE_DROP_NOT_FOR_US},
        {WIRE_IP, 0x10, KEDGE_DROP_BAD_HEADER},     {WIRE_IP, 0x01, KEDGE_DROP_BAD_HEADER},
        {WIRE_IP + 2, 0x01, KEDGE_DROP_BAD_HEADER}, {WIRE_IP + 6, 0x20, KEDGE_DROP_FRAGMENT},
        {WIRE_IP + 7, 0x01, KEDGE_DROP_FRAGMENT},   {WIRE_IP + 9, 0x17, KEDGE_DROP_NOT_FOR_US},
        {WIRE_IP + 10, 1, KEDGE_DROP_BAD_CHECKSUM}, {WIRE_IP + 19, 0x40, KEDGE_DROP_NOT_FOR_US},
        {WIRE_UDP + 2, 0x01, KEDGE_DROP_NO_STREAM}, {WIRE_UDP + 5, 0x01, KEDGE_DROP_BAD_HEADER},
    };

    call_start(&call, 0);
    for (size_t i = 0; i < RTE_DIM(cases); i++) {
        struct packet packet = party_packet(&call.phone, &call.phone.next);
        struct bytes frame = wire_encode(&packet);

        frame.at[cases[i].at] ^= cases[i].flip;
        if (cases[i].reason != KEDGE_DROP_BAD_CHECKSUM)
            wire_reseal(&frame);
        rig_put_bytes(0, &frame);
        cr_expect(rig_run_drops(cases[i].reason), "case %zu", i);
    }
    cr_expect(party_continues(&call.phone, &call.psap));
}

Test(link, a_frame_cut_short_is_dropped_and_a_padded_one_is_trimmed)
{
    call_start(&call, 0);
    struct packet packet = party_next(&call.phone);
    struct bytes frame = wire_encode(&packet);
    const size_t whole = frame.size;

    for (frame.size = 0; frame.size < whole; frame.size++) {
        rig_put_bytes(0, &frame);
        rig_expect_drop(KEDGE_DROP_BAD_HEADER);
    }
    frame.size = whole + 9;
    rig_put_bytes(0, &frame);
    rig_run();
    cr_expect(party_take(&call.psap, &got) && got.data.size == packet.data.size);
}

Test(link, the_verdict_of_a_device_on_a_checksum_is_heeded)
{
    call_start(&call, 0);
    rig.rx_flags = RTE_MBUF_F_RX_L4_CKSUM_BAD;
    party_put(&call.phone);
    rig_expect_drop(KEDGE_DROP_BAD_CHECKSUM);
    rig.rx_flags = RTE_MBUF_F_RX_L4_CKSUM_NONE;
    cr_expect(party_reaches(&call.phone, &call.psap));
}
