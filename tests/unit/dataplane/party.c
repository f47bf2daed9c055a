#include "party.h"

#define PAYLOAD_SIZE 33U

static void party_init(struct party *party, unsigned number, unsigned id, const char *ip)
{
    unsigned serial = number * KEDGE_LEG_COUNT + id;

    *party = (struct party){
        .leg = {.port = 10240 + 2 * serial,
                .flags = KEDGE_LEG_SEND,
                .ssrc = 0x4b000000 + serial,
                .rtp_peer.port = 4000 + 2 * serial,
                .rtcp_peer.port = 4001 + 2 * serial,
                .format_count = 2,
                .formats = {{.clock_rate = 8000,
                             .type = TYPE_SPEECH,
                             .kind = KEDGE_FORMAT_SPEECH,
                             .out_type = {TYPE_SPEECH, TYPE_SPEECH}},
                            {.clock_rate = 8000,
                             .type = TYPE_EVENT,
                             .kind = KEDGE_FORMAT_EVENT,
                             .out_type = {TYPE_EVENT, TYPE_EVENT}}}},
        .next = {0x50000000 + serial, serial * 0x3456789, serial * 7919, TYPE_SPEECH, false,
                 serial << 20},
    };
    party_move(party, ip, RIG_MAIN);
}

void party_move(struct party *party, const char *ip, enum rig_address address)
{
    party->leg.rtp_peer.ip = party->leg.rtcp_peer.ip = wire_ip(ip);
    party->leg.address = address;
}

void call_init(struct call *call, unsigned number)
{
    *call = (struct call){.command.stream = number};
    party_init(&call->phone, number, KEDGE_LEG_ACCESS_0, "198.18.1.10");
    party_init(&call->msc, number, KEDGE_LEG_ACCESS_1, "198.18.1.20");
    party_init(&call->psap, number, KEDGE_LEG_REMOTE, "198.18.1.30");
    call->msc.leg.port = 0;
}

struct kedge_event call_commit(struct call *call)
{
    call->command.generation++;
    call->command.legs[KEDGE_LEG_ACCESS_0] = call->phone.leg;
    call->command.legs[KEDGE_LEG_ACCESS_1] = call->msc.leg;
    call->command.legs[KEDGE_LEG_REMOTE] = call->psap.leg;

    struct kedge_event answer = rig_command(call->worker, &call->command);
    if (answer.error != 0)
        cr_assert_fail("the command is refused: %s", strerror(-answer.error));
    return answer;
}

void call_start(struct call *call, unsigned number)
{
    call_init(call, number);
    call_commit(call);
    cr_assert(party_reaches(&call->psap, &call->phone));
    cr_assert(party_reaches(&call->phone, &call->psap));
}

void call_arm(struct call *call)
{
    call->msc.leg.port = call->psap.leg.port - 2;
    call->command.preferred = KEDGE_LEG_ACCESS_1;
    call_commit(call);
}

struct packet party_packet(const struct party *party, const struct rtp *rtp)
{
    struct packet packet = rig_datagram(&party->leg.rtp_peer, party->leg.address, party->leg.port);
    uint8_t *data = packet.data.at;

    wire_put(data, 4, 0x80000000 | rtp->marker << 23 | rtp->type << 16 | rtp->seq);
    wire_put(data + 4, 4, rtp->timestamp);
    wire_put(data + 8, 4, rtp->ssrc);
    memset(data + 12, 0xd5, PAYLOAD_SIZE);
    wire_put(data + 12, 4, rtp->word);
    packet.data.size = 12 + PAYLOAD_SIZE;
    return packet;
}

struct packet party_next(struct party *party)
{
    struct packet packet = party_packet(party, &party->next);

    party->next.seq++;
    party->next.timestamp += FRAME_TICKS;
    party->next.word++;
    return packet;
}

void party_put(struct party *party)
{
    struct packet packet = party_next(party);

    rig_put(&packet);
}

bool party_take(struct party *party, struct packet *packet)
{
    const struct packet inward =
        rig_datagram(&party->leg.rtp_peer, party->leg.address, party->leg.port);
    const uint8_t *data = packet->data.at;

    if (!rig_take(&party->leg.rtp_peer, packet))
        return false;
    party->heard =
        (struct rtp){wire_get(data + 8, 4), wire_get(data + 4, 4), wire_get(data + 2, 2),
                     data[1] & 0x7f,        data[1] >> 7,          wire_get(data + 12, 4)};
    if (memcmp(&packet->from, &inward.to, sizeof(inward.to)) != 0 ||
        packet->device != inward.device || packet->tag != inward.tag)
        cr_assert_fail("a packet does not come from the party's leg");
    if (party->heard.ssrc != party->leg.ssrc || packet->traffic_class != 46 << 2)
        cr_assert_fail("a packet has the wrong SSRC or DSCP");
    return true;
}

bool party_reaches(struct party *from, struct party *to)
{
    struct packet sent = party_next(from);
    struct packet got;

    rig_wait(20);
    rig_put(&sent);
    rig_run();
    return party_take(to, &got) && got.data.size == sent.data.size &&
           memcmp(got.data.at + 12, sent.data.at + 12, PAYLOAD_SIZE) == 0;
}

bool party_continues(struct party *from, struct party *to)
{
    const struct rtp before = to->heard;

    return party_reaches(from, to) && to->heard.seq == (uint16_t)(before.seq + 1) &&
           to->heard.timestamp == before.timestamp + FRAME_TICKS && !to->heard.marker;
}
