"""RTP and RTCP packets (RFC 3550)."""
import struct
from collections import namedtuple

HEADER_SIZE = 12
SENDER_REPORT, RECEIVER_REPORT, SOURCE_DESCRIPTION = 200, 201, 202

Rtp = namedtuple("Rtp", "payload_type marker sequence timestamp ssrc payload packet")
Rtcp = namedtuple("Rtcp", "type ssrc packets_sent blocks")
ReportBlock = namedtuple("ReportBlock", "ssrc lost highest_sequence last_report")


def build(payload_type, sequence, timestamp, ssrc, payload, marker=False, csrcs=(), extension=None,
          padding=0):
    first = 0x80 | bool(padding) << 5 | (extension is not None) << 4 | len(csrcs)
    data = struct.pack(f"!BBHII{len(csrcs)}I", first, marker << 7 | payload_type, sequence % 2**16,
                       timestamp % 2**32, ssrc, *csrcs)
    if extension is not None:
        data += struct.pack("!HH", 0xbede, len(extension) // 4) + extension
    return data + payload + (bytes(padding - 1) + bytes([padding]) if padding else b"")


def is_rtcp(packet):
    """RFC 5761 section 4."""
    return len(packet.payload) > 1 and 192 <= packet.payload[1] <= 223


def parse(packet):
    data = packet.payload
    first, second, sequence, timestamp, ssrc = struct.unpack_from("!BBHII", data)
    assert first >> 6 == 2, f"{packet} is not RTP version 2"
    start = 12 + 4 * (first & 15)
    if first & 0x10:
        start += 4 + 4 * struct.unpack_from("!H", data, start + 2)[0]
    payload = data[start:len(data) - (data[-1] if first & 0x20 else 0)]
    return Rtp(second & 127, second > 127, sequence, timestamp, ssrc, payload, packet)


def parse_all(packets):
    """The RTP among captured packets."""
    return [parse(packet) for packet in packets if not is_rtcp(packet)]


def build_sender_report(ssrc, ntp_time):
    """A compound packet: a sender report with no blocks, and a CNAME."""
    return (struct.pack("!BBHIQIII", 0x80, SENDER_REPORT, 6, ssrc, ntp_time, 0, 0, 0)
            + struct.pack("!BBHIBB6s", 0x81, SOURCE_DESCRIPTION, 3, ssrc, 1, 5, b"party"))


def parse_rtcp(packet):
    """The parts of a compound packet, checked as RFC 3550 appendix A.2 says."""
    data, parts = packet.payload, []
    while data:
        first, kind, words, ssrc = struct.unpack_from("!BBHI", data)
        size = 4 * words + 4
        assert first >> 6 == 2 and size <= len(data), f"{packet} is not RTCP"
        part, data = data[:size], data[size:]
        blocks = []
        if kind in (SENDER_REPORT, RECEIVER_REPORT):
            for index in range(first & 31):
                offset = (28 if kind == SENDER_REPORT else 8) + 24 * index
                about, loss, highest, _, last, _ = struct.unpack_from("!6I", part, offset)
                blocks.append(ReportBlock(about, loss & 0xffffff, highest, last))
        sent = struct.unpack_from("!I", part, 20)[0] if kind == SENDER_REPORT else None
        parts.append(Rtcp(kind, ssrc, sent, blocks))
    assert parts[0].type in (SENDER_REPORT, RECEIVER_REPORT), f"{packet} begins with no report"
    return parts
