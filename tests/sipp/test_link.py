"""The media link: Kedge is a host on it, whatever the driver and the number of workers."""
import os
import socket
import struct

import pytest

from lab import packet
from lab.flows import connect, converse, hang_up, transfer
from lab.lab import imei
from lab.network import FAR_NET, GATEWAY, KEDGE_MEDIA, MEDIA_NET, mac_address


def from_kedge(lab, ethertype, protocol=None):
    return [seen for seen in lab.capture.packets if seen.link == "rtp0" and seen.from_kedge
            and (seen.ethertype, seen.protocol) == (ethertype, protocol)]


def arp_questions(lab):
    return {socket.inet_ntoa(seen.payload[24:28]) for seen in from_kedge(lab, packet.ARP)
            if seen.payload[7] == 1}


def test_arp_is_answered_for_kedges_own_address_only(lab):
    lab.start()
    asker = mac_address("rtp0") + socket.inet_aton(GATEWAY)

    for wanted in MEDIA_NET + "3", KEDGE_MEDIA:
        question = struct.pack("!HHBBH", 1, packet.IPV4, 6, 4, 1) + asker
        lab.inject(question + bytes(6) + socket.inet_aton(wanted), packet.ARP, b"\xff" * 6)
    answer, = lab.wait(lambda: [seen.payload for seen in from_kedge(lab, packet.ARP)
                                if seen.payload[7] == 2], "no ARP reply")

    with lab.network.kedge_side():
        assert answer[8:18] == mac_address("media0") + socket.inet_aton(KEDGE_MEDIA)
    assert answer[18:28] == asker


@pytest.mark.parametrize("net", [MEDIA_NET, FAR_NET])
def test_ping_is_answered(lab, net):
    lab.start()
    source = lab.network.address(net, 7)
    request = packet.echo_request(b"an odd number of bytes!")

    with socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP) as sock:
        sock.bind((source, 0))
        sock.sendto(request, (KEDGE_MEDIA, 0))
    reply, = lab.wait(lambda: from_kedge(lab, packet.IPV4, packet.ICMP), "no echo reply")

    assert (reply.source[0], reply.destination[0]) == (KEDGE_MEDIA, source)
    assert reply.payload[:2] == b"\0\0" and reply.payload[4:] == request[4:]


def test_an_off_link_peer_is_reached_through_the_gateway(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(media_net=FAR_NET), lab.msc(media_net=FAR_NET)

    connect(phone, psap)
    transfer(msc, psap)
    msc.say(psap)
    psap.say(phone, msc)
    hang_up(psap, phone, msc)
    lab.play()

    assert GATEWAY in arp_questions(lab)
    assert not arp_questions(lab) & {psap.media_ip, msc.media_ip}


def test_a_next_hop_is_resolved_before_any_media_waits_for_it(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    phone.invite()
    psap.expect("INVITE")
    lab.until("Kedge asks for the phone's address", lambda: phone.media_ip in arp_questions(lab))
    psap.reply(486)
    psap.expect("ACK")
    phone.expect(486)
    phone.ack()
    lab.play()


def spoil(data, offset, value):
    return data[:offset] + value + data[offset + len(value):]


@pytest.mark.parametrize("counter, make", [
    ("drop_bad_checksum", lambda *udp: spoil(packet.udp(*udp), 8, b"\x3f")),
    ("drop_bad_header", lambda *udp: packet.udp(*udp)[:60]),
    ("drop_bad_header", lambda *udp: spoil(packet.udp(*udp), 24, b"\x05\x00")),
    ("drop_fragment", lambda *udp: packet.udp(*udp, fragment=0x2000)),
    ("drop_no_stream", lambda source, to, data: packet.udp(source, (to[0], 9), data)),
], ids=["ip checksum", "cut short", "udp length", "fragment", "closed port"])
def test_a_bad_datagram_is_dropped_and_counted(lab, counter, make):
    # Under af_packet the kernel holds fragments back until the datagram is whole.
    lab.start(port={"driver": "af_xdp" if counter == "drop_fragment" else None})
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)
    _, data = phone.audio.next_packet()

    @lab.then("the phone's packet is damaged on the way")
    def _():
        with lab.kedge.counting(counter, 1):
            lab.inject(make(phone.audio.address, phone.audio.peer, data))
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


@pytest.mark.parametrize("driver, workers", [("af_packet", 1), ("af_xdp", 1), ("af_packet", 2)])
def test_calls_and_transfers(lab, driver, workers):
    if workers > len(os.sched_getaffinity(0)):
        pytest.skip("a worker needs a core")
    lab.start(port={"driver": driver}, media={"workers": workers})
    calls = [(lab.phone(instance=imei(serial)), lab.psap(), lab.msc(instance=imei(serial)))
             for serial in range(2 * workers)]

    for phone, psap, _ in calls:
        connect(phone, psap)
    for phone, psap, msc in calls:
        transfer(msc, psap)
        msc.say(psap, count=50)
        psap.say(phone, msc, count=50)
        hang_up(psap, phone, msc)
    lab.play()
