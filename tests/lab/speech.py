"""Spoken words as G.711 RTP in a pcap file, for SIPp to play."""
import subprocess

from . import rtp
from .packet import Packet, ethernet, udp, write_pcap

FRAME_BYTES, FRAME_S = 160, 0.02
_ALAW = ["-t", "al", "-r", "8000", "-c", "1"]


def synthesize(words, voice="en"):
    """The words as 20 ms frames of A-law."""
    wave = subprocess.run(["espeak-ng", "-v", voice, "--stdout", words], check=True,
                          stdout=subprocess.PIPE).stdout
    sound = subprocess.run(["sox", "-V1", "-t", "wav", "-", *_ALAW, "-", "gain", "-3"], input=wave,
                           check=True, stdout=subprocess.PIPE).stdout
    return [sound[end - FRAME_BYTES:end] for end in range(FRAME_BYTES, len(sound) + 1, FRAME_BYTES)]


def record(stream, frames, path):
    """Writes the frames as the next packets of `stream`. SIPp replaces the addresses."""
    packets = []
    for index, frame in enumerate(frames):
        data = rtp.build(stream.payload_type, stream.sequence, stream.timestamp, stream.ssrc, frame,
                         marker=index == 0)
        stream.skip(1)
        packets.append(Packet(ethernet(udp(stream.address, stream.address, data)),
                              1 + index * FRAME_S))
    write_pcap(path, packets)
    return path


def write_wave(path, frames):
    subprocess.run(["sox", *_ALAW, "-", "-b", "16", "-e", "signed", path], input=b"".join(frames),
                   check=True)
