"""RTP for calls that are set up, as a pcap that can be played in a loop."""
import random
import socket
import struct
from collections.abc import Sequence
from pathlib import Path

from .calls import Peer

# Each peer's sequence numbers go once around in steps that a receiver takes for loss, and its
# timestamp stands still. So the file's end joins its start as any two packets do, and a relay sees
# neither a repeat nor a restart.
ROUNDS = 32
_SPEECH = b"\xd5" * 160  # 20 ms of G.711 A-law silence
_SOURCE_MAC = bytes([2, 0, 0, 0, 0, 1])


def _checksum(data: bytes) -> bytes:
    return (0xffff - int.from_bytes(data, "big") % 0xffff).to_bytes(2, "big")


def frame(peer: Peer, relay_mac: bytes, ssrc: int, seq: int) -> bytes:
    addresses = socket.inet_aton(peer.own[0]) + socket.inet_aton(peer.relay[0])
    rtp = struct.pack("!BBHII", 0x80, 8, seq, 0, ssrc) + _SPEECH
    udp = struct.pack("!HHH", peer.own[1], peer.relay[1], 8 + len(rtp))
    udp += _checksum(addresses + struct.pack("!HH", 17, 8 + len(rtp)) + udp + rtp) + rtp
    ip = struct.pack("!BBHIBB", 0x45, 0, 20 + len(udp), 0, 64, 17)
    return (relay_mac + _SOURCE_MAC + b"\x08\x00" + ip + _checksum(ip + addresses) + addresses
            + udp)


def write(path: Path, peers: Sequence[Peer], relay_mac: bytes) -> None:
    order = random.Random(0).sample(range(len(peers)), len(peers))
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 1))
        for turn in range(ROUNDS):
            for place, index in enumerate(order):
                data = frame(peers[index], relay_mac, index + 1, turn * 65536 // ROUNDS)
                moment = 20000 * turn + 20000 * place // len(peers)
                file.write(struct.pack("<IIII", 0, moment, len(data), len(data)) + data)
