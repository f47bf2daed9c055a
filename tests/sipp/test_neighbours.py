"""Kedge among real programs: Kamailio with deploy/kamailio.cfg, baresip, and tshark."""
from itertools import groupby

import pytest

from lab.baresip import Baresip
from lab.flows import (cancel, cancelled, connect, converse, dial, hang_up, move, pick_up, refused,
                       relay, renegotiate, released, return_to, ring, ring_reliably, transfer)
from lab.kedge import E_STN_SR, NEXT_HOP_HOST
from lab.lab import imei
from lab.neighbours import dissect, kamailio, p_cscf
from lab.network import KEDGE_MEDIA, KEDGE_MEDIA6, KEDGE_SIP, MEDIA_NET6, SIP_PORT, STRANGE_NET
from lab.packet import Packet
from lab.sip import LOCATION, multipart
from lab.stream import T140
from lab.tls import Authority


def behind_kamailio(lab, tls=False):
    """Starts both. Kedge has no next hop, so only the Route headers can bring a call back."""
    keys, its_own = {"next_hop": None}, None
    if tls:
        authority = Authority(lab.folder, "operator")
        keys |= {"tls_listen": KEDGE_SIP, "tls_dir": authority.issue(KEDGE_SIP)}
        its_own = authority.issue("198.18.0.5")
    cscf = kamailio(lab, its_own)
    lab.start(sip={**keys, "trusted_peers": f"{cscf}, {lab.probe_ip}"})
    return cscf


@pytest.mark.parametrize("tls", [False, True], ids=["udp", "tls"])
@pytest.mark.parametrize("uri", ["urn:service:sos.fire", "tel:112"])
def test_a_call_and_its_transfer_through_kamailio(lab, uri, tls):
    cscf = behind_kamailio(lab, tls)
    phone, psap = lab.phone(uri=uri, remote=cscf), lab.psap()
    msc = lab.msc(uri="tel:+1-555-010-9110", remote=cscf)

    invite = dial(phone, psap, "Supported: 100rel", **multipart(phone.sdp(), LOCATION))
    ring_reliably(phone, psap, 183, 1, body=psap.sdp())
    pick_up(phone, psap)
    converse(phone, psap)
    renegotiate(psap, phone, psap.sdp("a=ptime:20"))
    refused(lab.msc(instance=imei(2), remote=cscf), 480)
    move(phone, msc, psap)
    hang_up(psap, msc)
    lab.play()

    assert invite.uri == uri and invite.parts[1] == LOCATION
    assert invite.sdp.audio.address[0] == KEDGE_MEDIA and invite.header("Route") is None
    assert {message.packet.source[0] for party in lab.parties for message in party.received()} \
        == {cscf}
    in_the_clear = [message for message in lab.capture.messages
                    if {message.packet.source[0], message.packet.destination[0]}
                    == {cscf, KEDGE_SIP}]
    assert bool(in_the_clear) != tls


def test_a_cancel_through_kamailio(lab):
    cscf = behind_kamailio(lab)
    phone, psap = lab.phone(remote=cscf), lab.psap()

    dial(phone, psap)
    ring(phone, psap)
    cancel(phone)
    cancelled(psap)
    lab.play()


def test_kamailio_keeps_strangers_and_other_calls_from_kedge(lab):
    cscf = behind_kamailio(lab)
    phone, psap = lab.phone(remote=cscf), lab.psap()
    connect(phone, psap)

    refused(lab.msc(net=STRANGE_NET, remote=cscf), 403)
    refused(lab.phone(uri="tel:1120", remote=cscf), 404)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_recorded_audio_crosses_a_transfer_between_baresips(lab):
    cscf, access = kamailio(lab), p_cscf(lab)
    lab.start(sip={"next_hop": None}, transfer={"source_release_ms": 1000})
    phone, msc = Baresip(lab, "phone", 10, 400), Baresip(lab, "msc", 20, 900)
    psap = Baresip(lab, "psap", NEXT_HOP_HOST, 1500)
    psap.start("112", cscf)
    # baresip puts no IMEI in its Contact, so its call is found by the asserted number.
    for caller in phone, msc:
        caller.start("+15550100001", access)

    phone.command("dial", f"sip:112@{cscf}")
    psap.await_sound(phone, 25)
    phone.await_sound(psap, 25)
    msc.command("dial", f"sip:{E_STN_SR}@{cscf}")
    phone.await_event("CALL_CLOSED")
    psap.await_sound(msc, 25)
    msc.await_sound(psap, 25)
    psap.command("hangup")
    msc.await_event("CALL_CLOSED")

    heard = psap.recording(phone, msc)
    assert [speaker for speaker, _ in groupby(filter(None, heard))] == [phone, msc]
    assert heard[heard.index(phone):].count(None) <= 2, "more than the seam is garbled"
    assert dissect(lab, lab.capture.packets)[1] == []


def test_baresips_own_amr_and_srtp_agree_with_ours(lab):
    cscf, access = kamailio(lab), p_cscf(lab)
    lab.start(sip={"next_hop": None}, transfer={"source_release_ms": 1000})
    phone, msc = Baresip(lab, "phone", 10, 400), Baresip(lab, "msc", 20, 900)
    psap = Baresip(lab, "psap", NEXT_HOP_HOST, 1500)
    psap.start("112", cscf, srtp=True)
    phone.start("+15550100001", access, "AMR-WB/16000", srtp=True)
    msc.start("+15550100001", access, "AMR/8000")

    for caller, number in (phone, "112"), (msc, E_STN_SR):
        caller.command("dial", f"sip:{number}@{cscf}")
        psap.await_sound(caller, 25)
        caller.await_sound(psap, 25)
    phone.await_event("CALL_CLOSED")
    psap.await_sound(msc, 5)
    psap.command("hangup")
    msc.await_event("CALL_CLOSED")

    offers = [message.sdp.text for message in lab.capture.messages if message.sdp
              and message.packet.destination[0] == psap.ip]
    assert len(offers) >= 2 and all("RTP/SAVP" in offer for offer in offers)


def test_tshark_finds_nothing_malformed(lab):
    lab.start(port={"address": f"{KEDGE_MEDIA}/24, {KEDGE_MEDIA6}/64"})
    phone, psap = lab.phone(media_net=MEDIA_NET6, transport="tcp"), lab.psap()
    msc = lab.msc()
    for party in phone, psap:
        party.add_stream("text", T140)

    dial(phone, psap, "Supported: 100rel, timer", "Session-Expires: 600",
         **multipart(phone.sdp(), LOCATION))
    ring_reliably(phone, psap, 183, 1, body=psap.sdp())
    pick_up(phone, psap)
    converse(phone, psap)
    relay(psap, phone, "MESSAGE", content_type="text/plain", body="Stay on the line.")
    refused(lab.msc(instance=imei(2)), 480)
    psap.streams["text"].enabled = phone.streams["text"].enabled = False
    transfer(msc, psap)
    msc.say(psap)
    return_to(phone, psap)
    released(msc)
    lab.until("each leg has a report", lambda: phone.audio.reports() and psap.audio.reports())
    hang_up(psap, phone)
    lab.play()

    protocols, faults = dissect(lab, lab.capture.packets)
    assert faults == []
    assert {"sip", "sdp", "mime_multipart", "rtp", "rtcp", "arp", "icmpv6", "tcp"} <= protocols

    whole = next(packet for packet in lab.capture.packets if packet.from_kedge
                 and packet.protocol and packet.destination == (psap.ip, SIP_PORT))
    spoiled = Packet(whole.frame.replace(b"CSeq: ", b"CSeq  "), from_kedge=True)
    assert dissect(lab, [spoiled])[1], "tshark's verdict cannot fail"
