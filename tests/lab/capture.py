"""Everything that crosses the parties' links, read while the test runs."""
import socket
import struct

from . import sip
from .network import MEDIA_NET, SIP_PORT
from .packet import ARP, TCP, UDP, Packet

_ETH_P_ALL, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SOL_PACKET, _PACKET_STATISTICS = 3, 33, 35, 263, 6


def _is_media(packet):
    """Parties whose media is not anchored reach each other over loopback."""
    return packet.protocol == UDP and (packet.link == "rtp0"
                                       or packet.destination[0].startswith(MEDIA_NET))


class Capture:
    """`packets` holds the frames in order, and `messages` the SIP in them, repeats included."""

    def __init__(self):
        self.packets, self.messages = [], []
        self._connections = {}
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK,
                                     socket.htons(_ETH_P_ALL))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 64 << 20)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)

    def read(self):
        """Takes in what has arrived since the last call."""
        while True:
            try:
                frame, control, _, (link, _, kind, *_) = self._socket.recvmsg(0x11000, 64)
            except BlockingIOError:
                return
            inbound = kind != socket.PACKET_OUTGOING
            seconds, nanoseconds = struct.unpack("ll", control[0][2])
            packet = Packet(frame, seconds + nanoseconds / 1e9, link, inbound and link != "lo")
            is_sip = (packet.protocol in (UDP, TCP) and link != "rtp0"
                      and SIP_PORT in (packet.source[1], packet.destination[1]))
            # Loopback shows each frame twice, and also carries the lab's cues to SIPp.
            if link != "lo" or (inbound and (is_sip or _is_media(packet))):
                self.packets.append(packet)
                if is_sip:
                    self._read_sip(packet)

    def _read_sip(self, packet):
        if packet.protocol == UDP:
            self.messages.append(sip.Message(packet.payload, packet))
        elif packet.payload:
            key = packet.source, packet.destination
            sequence, = struct.unpack_from("!I", packet.segment, 4)
            expected, data = self._connections.get(key, (sequence, b""))
            fresh = packet.payload[(expected - sequence) % 2**32:]
            whole, data = sip.split_stream(data + fresh)
            self._connections[key] = (expected + len(fresh)) % 2**32, data
            self.messages += (sip.Message(message, packet) for message in whole)

    def media(self, source=None, destination=None):
        """The UDP packets between media addresses, from and to the given (ip, port)."""
        return [packet for packet in self.packets if _is_media(packet)
                and source in (None, packet.source) and destination in (None, packet.destination)]

    def stop(self):
        """For more traffic than is worth keeping: loopback has no ARP, so nothing comes."""
        self._socket.bind(("lo", ARP))

    def missed(self):
        """How many frames the kernel had no room for since the last call."""
        return struct.unpack("II", self._socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))[1]

    def close(self):
        self._socket.close()
