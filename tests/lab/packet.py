"""Ethernet frames: taken apart, put together and saved as pcap."""
import socket
import struct

IPV4, ARP, IPV6 = 0x0800, 0x0806, 0x86dd
ICMP, TCP, UDP, ICMPV6 = 1, 6, 17, 58


def checksum(data):
    """RFC 1071. It is 0 over data that holds its own right checksum."""
    total = int.from_bytes(data + b"\0" * (len(data) % 2), "big")
    return 0xffff - (total % 0xffff or (0xffff if total else 0))


def _with_checksum(data, offset, pseudo_header=b""):
    value = checksum(pseudo_header + data) or 0xffff
    return data[:offset] + struct.pack("!H", value) + data[offset + 2:]


class Packet:
    """One frame. `source` and `destination` are (ip, port); what it does not have is None."""

    def __init__(self, frame, time=0.0, link=None, from_kedge=False):
        self.frame, self.time, self.link, self.from_kedge = frame, time, link, from_kedge
        self.ethertype, = struct.unpack_from("!H", frame, 12)
        self.protocol = self.dscp = self.source = self.destination = None
        self.payload = frame[14:]
        try:
            if self.ethertype in (IPV4, IPV6):
                self._read_ip(frame[14:])
        except (struct.error, ValueError, IndexError):
            self.protocol = None

    def _read_ip(self, data):
        if self.ethertype == IPV4:
            size, end = (data[0] & 15) * 4, int.from_bytes(data[2:4], "big")
            self.dscp, self.protocol = data[1] >> 2, data[9]
            family, self._addresses = socket.AF_INET, (data[12:16], data[16:20])
        else:
            size, end = 40, 40 + int.from_bytes(data[4:6], "big")
            self.dscp, self.protocol = int.from_bytes(data[:2], "big") >> 6 & 63, data[6]
            family, self._addresses = socket.AF_INET6, (data[8:24], data[24:40])
        self._header, self.segment = data[:size], data[size:end]
        ports, self.payload = (None, None), self.segment
        if self.protocol in (UDP, TCP):
            ports = struct.unpack_from("!HH", self.segment)
            self.payload = self.segment[8 if self.protocol == UDP else (self.segment[12] >> 4) * 4:]
        self.source, self.destination = (
            (socket.inet_ntop(family, ip), port) for ip, port in zip(self._addresses, ports))

    @property
    def checksums_right(self):
        if self.ethertype == IPV4:
            if checksum(self._header) != 0:
                return False
            if self.protocol == ICMP:
                return checksum(self.segment) == 0
            if self.protocol == UDP and self.segment[6:8] == b"\0\0":
                return True  # RFC 768: over IPv4, zero means that none was computed.
        pseudo = b"".join(self._addresses) + struct.pack("!HH", self.protocol, len(self.segment))
        return checksum(pseudo + self.segment) == 0

    def __repr__(self):
        return f"<{len(self.payload)} bytes from {self.source} to {self.destination}>"


def ipv4(source, destination, protocol, segment, fragment=0, options=b""):
    """An IPv4 packet, for ethernet()."""
    size = 20 + len(options)
    header = struct.pack("!BBHHHBBH4s4s", 0x40 | size // 4, 0, size + len(segment), 1, fragment, 64,
                         protocol, 0, socket.inet_aton(source), socket.inet_aton(destination))
    return _with_checksum(header + options, 10) + segment


def udp(source, destination, payload, **ip_fields):
    """A UDP datagram between two (ip, port), in an IPv4 packet."""
    size = 8 + len(payload)
    pseudo = socket.inet_aton(source[0]) + socket.inet_aton(destination[0])
    segment = struct.pack("!HHHH", source[1], destination[1], size, 0) + payload
    segment = _with_checksum(segment, 6, pseudo + struct.pack("!HH", UDP, size))
    return ipv4(source[0], destination[0], UDP, segment, **ip_fields)


def echo_request(data):
    return _with_checksum(struct.pack("!BBHHH", 8, 0, 0, 1, 1) + data, 2)


def ethernet(payload, ethertype=IPV4, source=bytes(6), destination=bytes(6)):
    return destination + source + struct.pack("!H", ethertype) + payload


def write_pcap(path, packets):
    with open(path, "wb") as file:
        file.write(struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 0x40000, 1))
        for packet in packets:
            seconds, microseconds = divmod(round(packet.time * 1e6), 1000000)
            size = len(packet.frame)
            file.write(struct.pack("<IIII", seconds, microseconds, size, size) + packet.frame)
