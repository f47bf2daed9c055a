"""How a call reaches the PSAP: IPv6, large requests, names, fail-over and TLS."""
import socket
import ssl
import struct

import pytest

from lab import packet, tls
from lab.flows import (cancelled, connect, converse, decline, dial, hang_up, move, pick_up,
                       rejected, released, ring)
from lab.lab import PATIENCE_S, imei
from lab.neighbours import DNS_HOST, dns_server
from lab.network import (KEDGE_MEDIA, KEDGE_MEDIA6, KEDGE_SIP, KEDGE_SIP6, MEDIA_NET, MEDIA_NET6,
                         SIP_NET, SIP_NET6, SIP_PORT)
from lab.sip import Dialog, Message, multipart, options_request

V4, V6 = {"net": SIP_NET, "media_net": MEDIA_NET}, {"net": SIP_NET6, "media_net": MEDIA_NET6}
ADDRESSES = {KEDGE_MEDIA: f"{KEDGE_MEDIA}/24", KEDGE_MEDIA6: f"{KEDGE_MEDIA6}/64"}
TLS_PORT = 5061


@pytest.mark.parametrize("access, core, cs, transport", [
    (V6, V6, V6, "udp"), (V6, V6, V4, "tcp"), (V6, V4, V4, "udp"), (V4, V6, V6, "udp"),
], ids=["6 6 6", "6 6 4 tcp", "6 4 4", "4 6 6"])
def test_each_leg_has_its_own_ip_version(lab, access, core, cs, transport):
    phone, psap, msc = (role(transport=transport, **nets) for role, nets
                        in ((lab.phone, access), (lab.psap, core), (lab.msc, cs)))
    anchors = [KEDGE_MEDIA6 if nets is V6 else KEDGE_MEDIA for nets in (core, access, cs)]
    addresses = sorted(ADDRESSES.values(), key=lambda address: address != ADDRESSES[anchors[0]])
    lab.start(sip={"listen": f"{KEDGE_SIP}, [{KEDGE_SIP6}]", "next_hop": psap.route[1:-4],
                   "trusted_peers": f"{SIP_NET}0/24, {SIP_NET6}/64"},
              port={"address": ", ".join(addresses)})

    invite, answer = connect(phone, psap)
    _, moved = move(phone, msc, psap)
    hang_up(psap, msc)
    lab.play()

    assert [message.sdp.audio.address[0] for message in (invite, answer, moved)] == anchors
    assert {135, 136} <= {seen.payload[0] for seen in lab.capture.packets
                          if seen.protocol == packet.ICMPV6 and seen.source[0] == KEDGE_MEDIA6}, \
        "Kedge must both ask for neighbours and answer them"


def test_a_large_invite_stays_on_udp(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    large = "text/plain", b"x" * 30000

    invite = dial(phone, psap, **multipart(phone.sdp(), large))
    pick_up(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert invite.parts[1] == large
    assert not [seen for seen in lab.capture.packets if seen.protocol == packet.TCP]


def test_past_udp_mtu_tcp_is_tried_first_and_then_udp(lab):
    lab.start(sip={"udp_mtu": 1300})
    phone, psap = lab.phone(), lab.psap()

    invite = dial(phone, psap, **multipart(phone.sdp(), ("text/plain", b"x" * 2000)))
    pick_up(phone, psap)
    bye, = hang_up(phone, psap)
    lab.play()

    assert any(seen.protocol == packet.TCP and seen.from_kedge for seen in lab.capture.packets)
    assert all(request.header("Via").startswith("SIP/2.0/UDP") for request in (invite, bye))


@pytest.mark.parametrize("source", ["hosts file", "A", "SRV"])
def test_a_next_hop_by_name(lab, source):
    phone, psap = lab.phone(), lab.psap()
    dns_server(lab, *{
        "hosts file": [], "A": [f"--host-record=ecscf.example,{psap.ip}"],
        "SRV": ["--srv-host=_sip._udp.ecscf.example,one.example,5060",
                f"--host-record=one.example,{psap.ip}"]}[source])
    lab.kedge.etc["hosts"] = f"{psap.ip} ecscf.example\n" if source == "hosts file" else ""
    lab.start(sip={"next_hop": "sip:ecscf.example"})

    connect(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_dns_server_that_is_silent_holds_up_no_other_call(lab):
    server = lab.network.address(SIP_NET, DNS_HOST), 53
    lab.udp(server)
    lab.kedge.etc["resolv.conf"] = f"nameserver {server[0]}\n"
    lab.start(sip={"next_hop": "sip:ecscf.example", "next_hop_timeout_ms": 60000})
    waiting, _ = lab.phone(instance=imei(1)), lab.psap()
    phone, psap = lab.phone(), lab.psap()

    waiting.invite()
    lab.until("Kedge asks the DNS", lambda: any(seen.protocol and seen.destination == server
                                                for seen in lab.capture.packets))
    connect(phone, psap)
    hang_up(phone, psap)
    waiting.cancel()
    waiting.expect(200, "CANCEL")
    rejected(waiting, 487)
    lab.play()


def two_hops(lab, first=None, **keys):
    phone, one, other = lab.phone(), lab.psap(), lab.psap()
    lab.start(sip={"next_hop": f"{first or 'sip:' + one.ip}, sip:{other.ip}",
                   "next_hop_timeout_ms": 60000, **keys})
    return phone, one, other


def served_by(psap, phone):
    psap.expect("INVITE")
    pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)


@pytest.mark.parametrize("status", [408, 500, 503])
def test_the_next_hop_is_tried_after_a_server_failure(lab, status):
    phone, one, other = two_hops(lab)

    dial(phone, one)
    ring(phone, one, 183, body=one.sdp())
    decline(one, status)
    served_by(other, phone)
    lab.play()


@pytest.mark.parametrize("status", [404, 486, 603])
def test_any_other_failure_is_final(lab, status):
    phone, one, other = two_hops(lab)

    dial(phone, one)
    decline(one, status)
    rejected(phone, status)
    lab.play()

    assert not other.received()


def test_the_last_hops_failure_reaches_the_phone(lab):
    phone, one, other = two_hops(lab)

    dial(phone, one)
    decline(one, 503)
    other.expect("INVITE")
    decline(other, 500)
    rejected(phone, 500)
    lab.play()


@pytest.mark.parametrize("late", [180, 200])
def test_a_silent_hop_is_passed_over_and_cleared_if_it_wakes(lab, late):
    phone, one, other = two_hops(lab, next_hop_timeout_ms=200)

    dial(phone, one)
    other.expect("INVITE")
    pick_up(phone, other)
    one.reply(late, body=one.sdp())
    if late == 180:
        cancelled(one)
    else:
        one.expect("ACK")
        released(one)
    converse(phone, other)
    hang_up(phone, other)
    lab.play()


def test_a_hop_that_has_responded_may_take_its_time(lab):
    phone, one, other = two_hops(lab, next_hop_timeout_ms=2000)

    dial(phone, one)
    one.reply(100)
    lab.outlast(2.2)
    pick_up(phone, one)
    hang_up(phone, one)
    lab.play()

    assert not other.received()


def test_a_hop_that_says_100_and_no_more_is_passed_over(lab):
    phone, one, other = two_hops(lab, t1_ms=50)

    dial(phone, one)
    one.reply(100)
    cancelled(one)
    served_by(other, phone)
    lab.play()


def test_a_connection_that_is_reset_while_it_rings_is_made_again(lab):
    phone, ip = lab.phone(), lab.network.address(SIP_NET, 40)
    lab.start(sip={"next_hop": f"sip:{ip};transport=tcp"})
    listener, connections = lab.own(socket.create_server((ip, SIP_PORT))), []
    listener.settimeout(PATIENCE_S)

    def respond(status):
        @lab.then(f"the PSAP takes a connection, and answers its INVITE with {status}")
        def _():
            connections.append(lab.own(listener.accept()[0]))
            connections[-1].settimeout(PATIENCE_S)
            invite = Message(connections[-1].recv(65536))
            connections[-1].sendall("\r\n".join([
                f"SIP/2.0 {status} As Scripted", *Dialog().response_lines(invite, "psap"),
                f"Call-ID: {invite.header('Call-ID')}", "Content-Length: 0", "", ""]).encode())

    phone.invite()
    respond(180)
    phone.expect(180)

    @lab.then("the connection is reset")
    def _():
        connections[0].setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        connections[0].close()
    respond(486)
    rejected(phone, 486)
    lab.play()


@pytest.mark.parametrize("first", [f"sip:{SIP_NET}30;transport=tcp", "sip:nosuch.example"],
                         ids=["connection refused", "no such name"])
def test_a_hop_that_cannot_be_reached_is_passed_over_at_once(lab, first):
    dns_server(lab)
    phone, _, other = two_hops(lab, first)

    phone.invite()
    served_by(other, phone)
    lab.play()


@pytest.fixture
def authorities(lab):
    return {name: tls.Authority(lab.folder, name) for name in ("operator", "unknown")}


def read_securely(wrap, request=b""):
    """The first message on a TLS connection, or None if Kedge ends it."""
    try:
        with wrap() as secure:
            secure.sendall(request)
            data = secure.recv(65536)
            return Message(data) if data else None
    except (ssl.SSLError, ConnectionError):
        return None


@pytest.mark.parametrize("issuer, status", [("operator", 200), ("unknown", None), (None, None)])
def test_a_tls_client_needs_a_certificate_of_a_trusted_authority(lab, authorities, issuer, status):
    ours = authorities["operator"]
    lab.start(sip={"tls_listen": KEDGE_SIP, "tls_dir": ours.issue(KEDGE_SIP)})
    context = tls.context(ssl.PROTOCOL_TLS_CLIENT, ours,
                          issuer and authorities[issuer].issue("client"))

    with socket.create_connection((KEDGE_SIP, TLS_PORT), PATIENCE_S, (lab.probe_ip, 0)) as plain:
        response = read_securely(lambda: context.wrap_socket(plain),
                                 options_request(lab.probe_ip, KEDGE_SIP, "secure", "TLS"))

    assert (response and response.status) == status
    lab.await_options(KEDGE_SIP, "Kedge serves no longer")


@pytest.mark.parametrize("issuer, name, is_sent", [
    ("operator", "ecscf.example", True), ("operator", "other.example", False),
    ("unknown", "ecscf.example", False)])
def test_a_tls_next_hop_must_prove_its_name(lab, authorities, issuer, name, is_sent):
    ours, ip = authorities["operator"], lab.network.address(SIP_NET, 40)
    phone, fallback = lab.phone(), lab.psap()
    lab.kedge.etc["hosts"] = f"{ip} ecscf.example\n"
    lab.start(sip={"tls_listen": KEDGE_SIP, "tls_dir": ours.issue(KEDGE_SIP),
                   "next_hop": f"sips:ecscf.example, sip:{fallback.ip}"})
    context = tls.context(ssl.PROTOCOL_TLS_SERVER, ours, authorities[issuer].issue(name))
    listener = lab.own(socket.create_server((ip, TLS_PORT)))
    listener.settimeout(PATIENCE_S)
    phone.invite()

    @lab.then("the first hop takes a connection, and closes it")
    def _():
        with listener.accept()[0] as plain:
            plain.settimeout(PATIENCE_S)
            request = read_securely(lambda: context.wrap_socket(plain, server_side=True))
        assert (request and request.uri) == ("urn:service:sos" if is_sent else None)
    served_by(fallback, phone)
    lab.play()
