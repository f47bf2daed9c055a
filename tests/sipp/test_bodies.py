"""Bodies and requests that Kedge only carries, and the streams beside the speech."""
import pytest

from lab import rtp
from lab.flows import (accept_update, connect, converse, dial, hang_up, pick_up, relay, renegotiate,
                       take_over)
from lab.network import KEDGE_MEDIA
from lab.sip import LOCATION, multipart
from lab.stream import H264, T140

CRASH_DATA = "application/EmergencyCallData.eCall.MSD", bytes(range(256))
ISUP = "application/ISUP;version=itu-t92+", b"\x01\x00\r\n\r\n--\x00\xff\n"


def test_only_the_sdp_part_is_replaced(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    invite = dial(phone, psap, **multipart(LOCATION, phone.sdp(), CRASH_DATA))
    answer = pick_up(phone, psap, **multipart(psap.sdp(), ISUP))
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert invite.parts[::2] == [LOCATION, CRASH_DATA] and len(invite.parts) == 3
    assert answer.parts[1:] == [ISUP]
    assert invite.body.count(b"Content-ID: <part2@lab>\r\n") == 1
    assert invite.sdp.audio.address[0] == answer.sdp.audio.address[0] == KEDGE_MEDIA


def test_a_location_with_no_sdp_is_a_late_offer(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    invite = dial(phone, psap, content_type=LOCATION[0], body=LOCATION[1])
    psap.reply(200, body=psap.sdp())
    phone.expect(200)
    phone.ack(body=phone.sdp())
    psap.expect("ACK")
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert invite.parts == [LOCATION]


def test_a_re_invite_carries_a_new_location(lab, legs):
    caller, psap = legs

    caller.invite("Geolocation: <cid:part1@lab>", **multipart(caller.sdp(), LOCATION))
    invite = accept_update(psap)
    caller.expect(200)
    caller.ack()
    converse(caller, psap)
    hang_up(caller, psap)
    lab.play()

    assert invite.parts[1] == LOCATION and invite.header("Geolocation") == "<cid:part1@lab>"


def test_other_requests_are_relayed_both_ways(lab, legs):
    kind, data = CRASH_DATA
    requests = [relay(sender, receiver, method, "X-Unheard-Of: 1", content_type=kind, body=data)
                for method in ("INFO", "MESSAGE", "NOTIFY", "UNHEARDOF")
                for sender, receiver in (legs, legs[::-1])]
    hang_up(*legs)
    lab.play()

    for request in requests:
        assert request.parts == [CRASH_DATA] and request.header("X-Unheard-Of") == "1"


def test_the_refusal_of_a_relayed_request_comes_back_and_ends_nothing(lab, legs):
    caller, psap = legs

    psap.send("INFO", "Info-Package: unheard-of")
    caller.expect("INFO")
    caller.reply(469, "Recv-Info: other")
    refusal = psap.expect(469)
    converse(caller, psap)
    hang_up(caller, psap)
    lab.play()

    assert refusal.header("Recv-Info") == "other"


@pytest.mark.parametrize("status", [404, 408, 480, 604])
def test_a_refusal_that_would_end_the_dialog_becomes_500(lab, status):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)

    psap.send("INFO")
    phone.expect("INFO")
    phone.reply(status)
    refusal = psap.expect(500)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert refusal.header("Retry-After")


@pytest.mark.parametrize("method, status", [("UPDATE", 200), ("INFO", 500)])
def test_a_request_for_a_deaf_leg_is_answered_before_its_sender_gives_up(lab, method, status):
    lab.start(sip={"t1_ms": 60})
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)

    psap.send(method)
    phone.expect(method)
    phone.vanish()
    response = psap.expect(status)
    converse(phone, psap)
    hang_up(psap)
    lab.play()

    sent = [message for message in phone.received()
            if message.method == method and message.packet.time < response.packet.time]
    assert len(sent) < 9, "a transaction that runs out sends its request 11 times"


def test_the_headers_of_an_ims_network_arrive_unchanged(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    headers = [
        ("Geolocation", "<cid:part1@lab>, <https://lis.example/a%2Bb?c=d>"),
        ("Geolocation-Routing", "yes"), ("Resource-Priority", "esnet.1, wps.0"), ("Privacy", "id"),
        ("P-Access-Network-Info", "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001010001000019B"),
        ("P-Access-Network-Info", "3GPP-E-UTRAN;network-provided"),
        ("P-Charging-Vector", 'icid-value="a b=";orig-ioi=visited.example'),
        ("P-Asserted-Identity", '"Straße" <sip:%2B15550100001@ims.example;user=phone>'),
        ("P-Early-Media", "supported"), ("Accept-Contact", '*;+g.3gpp.icsi-ref="urn%3Aurn-7"'),
        ("Call-Info", "<cid:part2@lab>;purpose=EmergencyCallData.eCall.MSD"),
        ("History-Info", "<sip:112@ims.example>;index=1"), ("Recv-Info", ""),
    ]

    invite = dial(phone, psap, *(f"{name}: {value}" for name, value in headers))
    pick_up(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert [(name, value) for name in dict(headers) for value in invite.headers(name)] == headers
    assert invite.header("Contact").endswith(phone.contact.partition(">;")[2])


def add_text_and_video(*parties):
    for party in parties:
        party.add_stream("text", T140)
        party.add_stream("video", H264)


def exchange_all(one, other):
    for kind in one.streams:
        one.streams[kind].say(other)
        other.streams[kind].say(one)


@pytest.mark.parametrize("remote_update", ["always", "when_needed"])
def test_text_and_video_are_anchored_and_end_at_a_transfer(lab, remote_update):
    lab.start(transfer={"remote_update": remote_update})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    add_text_and_video(phone, psap)

    invite, _ = connect(phone, psap)
    exchange_all(phone, psap)
    lab.expect_status(streams=3)
    answer = take_over(msc)
    psap.streams["text"].enabled = psap.streams["video"].enabled = False
    update = accept_update(psap)
    hang_up(phone)
    converse(msc, psap)
    lab.expect_status(streams=1, ports=2)
    hang_up(msc, psap)
    lab.play()

    assert {media.address[0] for media in invite.sdp.media} == {KEDGE_MEDIA}
    assert [media.kind for media in answer.sdp.media] == ["audio"]
    assert [(media.kind, media.address[1]) for media in update.sdp.media] \
        == [("audio", invite.sdp.audio.address[1]), ("text", 0), ("video", 0)]


def test_streams_are_added_and_removed_during_the_call(lab, legs):
    caller, psap = legs

    add_text_and_video(caller, psap)
    renegotiate(psap, caller)
    exchange_all(caller, psap)
    caller.streams["video"].enabled = psap.streams["video"].enabled = False
    renegotiate(caller, psap)
    lab.expect_status(streams=2)
    caller.streams["video"].say(dropped="drop_no_stream")
    caller.streams["text"].say(psap)
    hang_up(caller, psap)
    lab.play()


def test_a_call_of_text_alone(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    for party in phone, psap:
        party.add_stream("text", T140)
        del party.streams["audio"]

    dial(phone, psap)
    pick_up(phone, psap)
    exchange_all(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_disabled_line_keeps_its_place_whatever_it_holds(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    invite = dial(phone, psap, body=phone.sdp("m=video 0 RTP/AVP 255"))
    answer = pick_up(phone, psap, body=psap.sdp("m=video 0 RTP/AVP 255"))
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert invite.sdp.media[1].address[1] == answer.sdp.media[1].address[1] == 0


def test_rtcp_goes_where_each_leg_asks(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    psap.audio.rtcp_address = psap.media_ip, 6555
    phone.audio.rtcp_address = phone.audio.address

    invite = dial(phone, psap, body=phone.sdp("a=rtcp-mux"))
    answer = pick_up(phone, psap, body=psap.sdp(f"a=rtcp:6555 IN IP4 {psap.media_ip}"))
    converse(phone, psap)
    phone.audio.send(rtp.build_sender_report(phone.audio.ssrc, 1), counted="rtcp_received")
    psap.audio.send(rtp.build_sender_report(psap.audio.ssrc, 1), counted="rtcp_received", rtcp=True)
    lab.until("each leg has a report", lambda: phone.audio.reports() and psap.audio.reports())
    hang_up(phone, psap)
    lab.play()

    assert "a=rtcp-mux" in answer.sdp.audio.lines and "6555" not in answer.sdp.text
    assert {packet.source for packet in lab.capture.media(destination=phone.audio.address)} \
        == {answer.sdp.audio.address}
    assert {packet.source[1] for packet in lab.capture.media(destination=psap.audio.rtcp_address)} \
        == {invite.sdp.audio.address[1] + 1}
