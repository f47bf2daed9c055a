"""The demo's verdict follows from the capture, and can fail."""
import struct

import demo
from lab import rtp
from lab.packet import Packet

RTP_OFFSET = 14 + 20 + 8


def rewritten(packet, offset, form, value):
    frame = bytearray(packet.frame)
    struct.pack_into(form, frame, RTP_OFFSET + offset, value)
    return Packet(bytes(frame), packet.time)


def test_the_verdict_sees_each_kind_of_damage(lab):
    lab.start(transfer={"source_release_ms": 1000})
    call = demo.place_call(lab, "Help, a fire.", "Go ahead.")
    sent, heard = demo.uplink(lab, call)
    swap = sum(packet.source == call.phone.audio.address for packet in sent)
    before, after = heard[:swap], heard[swap:]

    def verdict(packets):
        measured = demo.measure(sent, packets)
        return measured.lost, measured.ssrc_changes, measured.sequence_breaks, measured.clean

    assert 0 < swap < len(heard)
    assert verdict(heard)[:3] == (0, 0, 0)
    assert verdict(before + after[2:]) == (2, 0, 1, False)
    assert verdict(before + [rewritten(packet, 8, "!I", 1) for packet in after]) == (0, 1, 0, False)
    # A loss that the anchor hides by numbering on is still a loss.
    assert verdict(before + [rewritten(packet, 2, "!H", (rtp.parse(packet).sequence - 1) % 2**16)
                             for packet in after[1:]]) == (1, 0, 0, False)
    assert verdict(before + [Packet(packet.frame, packet.time + 2) for packet in after]) \
        == (0, 0, 0, False)
    assert verdict([]) == (len(sent), 0, 0, False)
    assert demo.report(demo.measure(sent, before)) != 0
