"""The lab itself: its steps do what they say, and its closing checks can fail."""
import struct

import pytest

from lab.flows import connect, hang_up, transfer
from lab.network import SIP_NET, SIP_NET6
from lab.packet import Packet, checksum
from lab.sip import Message

IP, UDP, RTP = 14, 34, 42  # Where each header starts in a frame.


@pytest.mark.parametrize("transport, net", [("udp", SIP_NET), ("tcp", SIP_NET), ("udp", SIP_NET6)])
def test_parties_talk_to_each_other_with_no_kedge(lab, transport, net):
    phone, psap = lab.phone(transport=transport, net=net), lab.psap(transport=transport, net=net)
    phone.remote = psap.ip
    phone.spell = lambda text: text.replace("Subject:", "s:")

    phone.invite("Subject: [not a keyword] \\x41")
    invite = psap.expect("INVITE")
    pracks = []
    for fork in "a", "b":
        psap.reply(183, "Require: 100rel", "RSeq: 7", tag=fork, body=psap.sdp())
        phone.prack(phone.expect(183))
        pracks.append(psap.expect("PRACK"))
        psap.reply(200)
        phone.expect(200)
    psap.reply(200, tag="a")
    phone.expect(200)
    phone.ack()
    psap.expect("ACK")
    psap.send("INFO", body=bytes(range(256)), content_type="application/octet-stream")
    info = phone.expect("INFO")
    phone.reply(200)
    psap.expect(200)
    lab.play()

    assert invite.header("s") == "[not a keyword] \\x41"
    assert invite.sdp.audio.address == phone.audio.address
    assert [prack.header("To")[-5:] for prack in pracks] == ["tag=a", "tag=b"]
    assert pracks[1].header("RAck") == "7 1 INVITE"
    assert info.header("From").endswith("tag=a") and info.body == bytes(range(256))


def test_a_message_that_no_step_expects_is_found(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)
    hang_up(phone, psap)
    lab.play()
    stray = b"INFO sip:psap SIP/2.0\r\nCSeq: 9 INFO\r\n\r\n"

    lab.capture.messages.append(Message(stray, psap.received()[0].packet))
    with pytest.raises(AssertionError, match="no step expects"):
        lab.verify()
    lab.capture.messages.pop()


def test_each_kind_of_damage_to_the_media_is_found(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)
    transfer(msc, psap)
    msc.say(psap, count=1)
    hang_up(psap, phone, msc)
    lab.play()
    heard = [lab.capture.packets.index(got.packet) for got in psap.audio.heard()]
    within, splice = heard[2], heard[-1]

    for index, offset, bits, complaint in [
            (within, IP + 10, 1, "checksum"), (within, IP + 1, 4, "marked EF"),
            (within, UDP + 1, 2, "another address"), (within, UDP + 3, 4, "no SDP asks"),
            (within, RTP + 1, 1, "payload type"), (within, RTP + 3, 1, "sequence of"),
            (within, RTP + 7, 1, "timestamp of"), (within, RTP + 8, 1, "more than one SSRC"),
            (within, RTP + 12, 1, "other payloads"), (splice, RTP + 1, 128, "no marker"),
            (splice, RTP + 3, 1, "sequence jumps"), (splice, RTP + 4, 1, "follow the clock")]:
        whole = lab.capture.packets[index]
        lab.capture.packets[index] = flipped(whole, offset, bits)
        with pytest.raises(AssertionError, match=complaint):
            lab.verify_media()
        lab.capture.packets[index] = whole


def flipped(packet, offset, bits):
    """The packet with some bits changed, and with checksums that hide it unless they were hit."""
    frame = bytearray(packet.frame)
    frame[offset] ^= bits
    frame[UDP + 6:RTP] = bytes(2)
    if offset != IP + 10:
        frame[IP + 10:IP + 12] = bytes(2)
        struct.pack_into("!H", frame, IP + 10, checksum(bytes(frame[IP:UDP])))
    return Packet(bytes(frame), packet.time, packet.link, packet.from_kedge)
