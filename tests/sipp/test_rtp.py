"""RTP and RTCP through the fast path. The lab checks every packet heard: see Stream.verify()."""
import struct

import pytest

from lab import rtp
from lab.flows import connect, converse, hang_up, transfer
from lab.network import MEDIA_NET


@pytest.fixture
def call(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    return phone, psap


def test_csrcs_extensions_and_padding_are_relayed(lab, call):
    phone, psap = call
    connect(phone, psap)

    phone.say(psap, csrcs=range(1, 16))
    phone.say(psap, extension=b"\x10\x7f\0\0")
    phone.say(psap, padding=3)
    psap.say(phone, csrcs=[7], extension=bytes(8), padding=4)
    hang_up(phone, psap)
    lab.play()


def test_sequence_and_timestamp_wrap(lab, call):
    phone, psap = call
    msc = lab.msc()
    for party in phone, psap, msc:
        party.audio.sequence, party.audio.timestamp = 2**16 - 3, 2**32 - 2 * 160

    connect(phone, psap)
    transfer(msc, psap)
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()


def test_loss_and_reordering_stay_visible(lab, call):
    phone, psap = call
    connect(phone, psap)

    phone.audio.skip(3)
    phone.say(psap, count=1)
    phone.audio.skip(-2)
    phone.say(psap, count=1)
    phone.audio.skip(1)
    phone.say(psap, count=1)
    hang_up(phone, psap)
    lab.play()

    first, *_ = heard = [packet.sequence for packet in psap.audio.heard()]
    assert [(number - first) % 2**16 for number in heard] == [0, 1, 2, 3, 4, 8, 7, 9]


def test_a_peer_that_restarts_its_stream_is_spliced(lab, call):
    phone, psap = call
    connect(phone, psap)

    for party in phone, psap:
        party.audio.ssrc += 1
        party.audio.sequence, party.audio.timestamp = 50000, 12345
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_only_the_signalled_source_is_heard(lab, call):
    phone, psap = call
    stranger = lab.network.address(MEDIA_NET, 66)
    connect(phone, psap)

    phone.say(dropped="drop_wrong_source", source=(stranger, phone.audio.address[1]))
    phone.say(dropped="drop_wrong_source", source=(phone.media_ip, 9000))
    psap.say(dropped="drop_wrong_source", source=phone.audio.address)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_malformed_packets_are_dropped_and_counted(lab, call):
    phone, psap = call
    connect(phone, psap)
    _, good = phone.audio.next_packet()
    report = rtp.build_sender_report(phone.audio.ssrc, 1)

    phone.audio.send(
        b"", good[:11],
        b"\x40" + good[1:],  # version 1
        b"\x8f" + good[1:40],  # more CSRCs than fit
        b"\x90" + good[1:12] + struct.pack("!HH", 0xbede, 99),  # an extension past the end
        b"\xa0" + good[1:20] + b"\xff",  # more padding than payload
        counted="drop_bad_rtp")
    phone.audio.send(report[:6], report[:20], b"\x40" + report[1:], counted="drop_bad_rtcp",
                     rtcp=True)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_rtcp_ends_at_each_leg(lab, call):
    phone, psap = call
    msc = lab.msc()
    connect(phone, psap)
    transfer(msc, psap)
    msc.say(psap)
    psap.audio.skip(2)
    psap.say(phone, msc)
    ntp_time = 0x1111222233334444

    psap.audio.send(rtp.build_sender_report(psap.audio.ssrc, ntp_time), counted="rtcp_received",
                    rtcp=True)

    def echoes():
        return [report for report in psap.audio.reports()
                if any(block.last_report == 0x22223333 for block in report[0].blocks)]
    lab.until("the PSAP's report is echoed", echoes)
    lab.until("every leg has a report", lambda: phone.audio.reports() and msc.audio.reports())
    hang_up(psap, phone, msc)
    lab.play()

    report, *rest = echoes()[0]
    assert (report.type, report.packets_sent) == (rtp.SENDER_REPORT, len(psap.audio.heard()))
    assert report.ssrc == psap.audio.heard()[0].ssrc
    assert report.blocks == [(psap.audio.ssrc, 2, psap.audio.sequence - 1, 0x22223333)]
    assert rtp.SOURCE_DESCRIPTION in [part.type for part in rest]
    assert not [packet for packet in lab.capture.media()
                if packet.from_kedge and struct.pack("!Q", ntp_time) in packet.payload]
