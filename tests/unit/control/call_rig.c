#include "call_rig.h"

#include <criterion/criterion.h>
#include <stdlib.h>

#include "scratch.h"
#include "util/timer.h"

#define MAX_PEERS 4
#define ANCHOR_PORT 25060
#define PEER_PORT 25062
#define DATAGRAM_SIZE 4096

#define SDP(host, port)                                                                     \
    "v=0\r\no=- 1 1 IN IP4 " host "\r\ns=-\r\nc=IN IP4 " host "\r\nt=0 0\r\nm=audio " #port \
    " RTP/AVP 8\r\n"

struct anchor anchor;
struct psap psap;

static struct loop *loop;
static struct peer *peers[MAX_PEERS];
static struct sockaddr_in anchor_address;
static char host[INET_ADDRSTRLEN];
static int peer_socket;
static unsigned serial;

void b2bua_prepare(void)
{
    struct config *config = &rig.config;
    struct sockaddr_in own = {.sin_family = AF_INET, .sin_port = htons(PEER_PORT)};

    /* Tests run side by side, each on a loopback address of its own. */
    own.sin_addr.s_addr = htonl(0x7f400000 | (uint32_t)getpid());
    inet_ntop(AF_INET, &own.sin_addr, host, sizeof(host));
    anchor_address = own;
    anchor_address.sin_port = htons(ANCHOR_PORT);
    peer_socket = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    cr_assert_eq(bind(peer_socket, (struct sockaddr *)&own, sizeof(own)), 0);

    snprintf(config->state_dir, sizeof(config->state_dir), "%s", scratch_path("."));
    config->sip = (struct config_sip){
        .listen = {1, {{rig_ip(host), ANCHOR_PORT}}},
        .next_hops.count = 1,
        .trusted_peers = {1, {{rig_ip("127.0.0.0"), 8}}},
        .t1_ms = 500,
        .udp_mtu = UINT16_MAX,
        .session_expires_s = 1800,
    };
    snprintf(config->sip.next_hops.items[0], CONFIG_URI_SIZE, "sip:%s:%u", host, PEER_PORT);
    config->transfer = (struct config_transfer){
        .e_stn_sr = {1, {"+15550109110"}}, .source_release_ms = 8000, .bearer_lost_ms = 8000};
    config->media.max_calls = 10;
    rig_start();
    cr_assert_eq(loop_open(&loop), 0);
}

void b2bua_open(void)
{
    cr_assert_eq(anchor_open(&anchor, loop, &rig.config, rig.media), 0);
    b2bua_run();
}

void b2bua_close(void)
{
    cr_assert(anchor_close(&anchor), "calls are left");
}

void b2bua_stop(void)
{
    loop_close(loop);
    close(peer_socket);
    rig_stop();
    scratch_remove();
}

/* With its line end. The anchor writes headers in their long form. */
static struct span line_of(const char *message, const char *start)
{
    const char *at = strstr(message, start);

    return at ? (struct span){at, strcspn(at, "\n") + 1} : (struct span){"", 0};
}

static unsigned port_of(const char *message, unsigned otherwise)
{
    const char *at = strstr(message, "m=audio ");

    return at ? (unsigned)strtoul(at + strlen("m=audio "), NULL, 10) : otherwise;
}

static void send_message(const char *head, const char *sdp)
{
    char message[DATAGRAM_SIZE];
    int size = snprintf(message, sizeof(message),
                        "%sContact: <sip:%s:%u>;+sip.instance=\"<urn:gsma:imei:" RIG_IMEI ">\"\r\n"
                        "%sContent-Length: %zu\r\n\r\n%s",
                        head, host, PEER_PORT, *sdp ? "Content-Type: application/sdp\r\n" : "",
                        strlen(sdp), sdp);

    sendto(peer_socket, message, (size_t)size, 0, (struct sockaddr *)&anchor_address,
           sizeof(anchor_address));
}

static void send_request(const struct peer *peer, const char *method, const char *uri,
                         const char *sdp)
{
    char head[DATAGRAM_SIZE / 2];

    snprintf(head, sizeof(head),
             "%s %s SIP/2.0\r\nVia: SIP/2.0/UDP %s:%u;branch=z9hG4bK%s-%u\r\nMax-Forwards: 70\r\n"
             "From: <sip:caller@example.net>;tag=caller\r\nTo: <urn:service:sos>%s%s\r\n"
             "Call-ID: %s\r\nCSeq: %u %s\r\nP-Access-Network-Info: 3GPP-GERAN\r\n",
             method, uri, host, PEER_PORT, peer->call_id, peer->cseq, *peer->to_tag ? ";tag=" : "",
             peer->to_tag, peer->call_id, peer->cseq, method);
    send_message(head, sdp);
}

static struct peer *peer_of(const char *message)
{
    for (unsigned i = 0; i < MAX_PEERS; i++) {
        if (peers[i] && span_contains(line_of(message, "Call-ID:"), peers[i]->call_id))
            return peers[i];
    }
    return NULL;
}

static void take_request(const char *message, struct peer *peer)
{
    struct span to = line_of(message, "To:");
    bool is_new = !span_contains(to, ";tag=");
    bool is_invite = strncmp(message, "INVITE", 6) == 0;
    bool is_bye = strncmp(message, "BYE", 3) == 0;
    char head[DATAGRAM_SIZE / 2];

    if (strncmp(message, "ACK", 3) == 0)
        return;
    if (peer) {
        peer->is_released |= is_bye;
    } else {
        psap.dialogs += (is_invite && is_new) - is_bye;
        psap.port = port_of(message, psap.port);
    }
    to.size -= strlen("\r\n");
    snprintf(head, sizeof(head), "SIP/2.0 200 OK\r\n%.*s%.*s%.*s%s\r\n%.*s%.*s",
             SPAN_ARGS(line_of(message, "Via:")), SPAN_ARGS(line_of(message, "From:")),
             SPAN_ARGS(to), is_new ? ";tag=psap" : "", SPAN_ARGS(line_of(message, "Call-ID:")),
             SPAN_ARGS(line_of(message, "CSeq:")));
    send_message(head, is_invite ? SDP("198.18.1.30", 6000) : "");
}

static void take_response(const char *message, struct peer *peer)
{
    int status = (int)strtol(message + strlen("SIP/2.0"), NULL, 10);
    struct span tag = {0};

    if (!peer || status < 200)
        return;
    peer->status = status;
    if (!span_contains(line_of(message, "CSeq:"), "INVITE"))
        return;
    span_parameter(span_trim(line_of(message, "To:")), "tag", &tag);
    snprintf(peer->to_tag, sizeof(peer->to_tag), "%.*s", SPAN_ARGS(tag));
    peer->port = port_of(message, 0);
    send_request(peer, "ACK", "sip:kedge.invalid", "");
}

/* Loopback delivers within the call that sends, so a round with no message is the last. */
void b2bua_run(void)
{
    char message[DATAGRAM_SIZE];

    for (unsigned quiet = 0; quiet < 2 * MAX_PEERS; quiet++) {
        loop_step(loop, 0);
        timer_run();
        rig_settle();
        timer_run();

        ssize_t size = recv(peer_socket, message, sizeof(message) - 1, 0);
        if (size <= 0)
            continue;
        message[size] = '\0';
        quiet = 0;
        (strncmp(message, "SIP/2.0", 7) == 0 ? take_response : take_request)(message,
                                                                             peer_of(message));
    }
}

void b2bua_wait(unsigned ms)
{
    for (unsigned passed = 0; passed < ms; passed += 1000) {
        rig.now_us += 1000000;
        b2bua_run();
    }
}

void peer_adopt(struct peer *peer, const char *call_id, const char *to_tag)
{
    unsigned slot = 0;

    while (peers[slot] && peers[slot] != peer)
        slot++;
    peers[slot] = peer;
    *peer = (struct peer){.cseq = 1};
    snprintf(peer->call_id, sizeof(peer->call_id), "%s", call_id);
    snprintf(peer->to_tag, sizeof(peer->to_tag), "%s", to_tag);
}

static int invite(struct peer *peer, const char *uri, const char *sdp)
{
    char call_id[32];

    snprintf(call_id, sizeof(call_id), "peer-%u.", ++serial);
    peer_adopt(peer, call_id, "");
    send_request(peer, "INVITE", uri, sdp);
    b2bua_run();
    return peer->status;
}

int peer_call(struct peer *peer)
{
    return invite(peer, "urn:service:sos", SDP("198.18.1.10", 4000));
}

int peer_repeat_call(struct peer *peer)
{
    peer->status = 0;
    peer->to_tag[0] = '\0';
    send_request(peer, "INVITE", "urn:service:sos", SDP("198.18.1.10", 4000));
    b2bua_run();
    return peer->status;
}

int peer_transfer(struct peer *peer)
{
    return invite(peer, "tel:+15550109110", SDP("198.18.1.20", 5000));
}

int peer_hang_up(struct peer *peer)
{
    peer->status = 0;
    peer->cseq++;
    send_request(peer, "BYE", "sip:kedge.invalid", "");
    b2bua_run();
    return peer->status;
}
