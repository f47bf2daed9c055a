"""Spoken words: making them, handing them to SIPp, and recognising them after a call.

Sound is 16-bit samples at 8 kHz, as bytes.
"""
import subprocess

import numpy

from . import rtp
from .packet import Packet, ethernet, udp, write_pcap

RATE, FRAME_S = 8000, 0.02
_RAW = ["-t", "s16", "-c", "1"]
PCM = [*_RAW, "-r", str(RATE)]

# A spectrum of 32 ms is taken every 5 ms, in the telephone band, and a piece is 160 ms of them.
_WINDOW, _HOP, _BINS, _PIECE = 256, 40, slice(10, 109), 32
_SAME = 0.85  # the correlation from which two pieces are the same sound
_QUIET = 0.15  # a piece this far below the loudest is a pause


def synthesize(words, voice="en"):
    wave = subprocess.run(["espeak-ng", "-v", voice, "-z", "--stdout", words], check=True,
                          stdout=subprocess.PIPE).stdout
    return subprocess.run(["sox", "-V1", "-t", "wav", "-", *PCM, "-", "gain", "-3"], input=wave,
                          check=True, stdout=subprocess.PIPE).stdout


def resample(sound, from_rate=RATE, to_rate=RATE):
    return subprocess.run(["sox", "-V1", *_RAW, "-r", str(from_rate), "-", *_RAW, "-r",
                           str(to_rate), "-"], input=sound, check=True,
                          stdout=subprocess.PIPE).stdout


def duration(sound):
    return len(sound) / 2 / RATE


def recognised(sound, within):
    """The share of the pieces of `sound`, pauses aside, that lie in order `within` another."""
    wanted, places = _pieces(sound)[::_PIECE], _pieces(within)
    if len(wanted) == 0 or len(places) == 0:
        return 0.0
    loudness = (wanted ** 4).sum(axis=1) ** 0.5
    likeness = _normalised(wanted[loudness >= _QUIET * loudness.max()]) @ _normalised(places).T
    found, last = 0, -1
    for row in likeness:
        if row.max() >= _SAME and row.argmax() > last:
            found, last = found + 1, row.argmax()
    return found / len(likeness)


def _pieces(sound):
    """A row for each 5 ms: the spectra of the piece that starts there, with their peaks tamed."""
    windows = numpy.lib.stride_tricks.sliding_window_view
    samples = numpy.frombuffer(sound, numpy.int16)
    if len(samples) < _WINDOW + _PIECE * _HOP:
        return numpy.zeros((0, 1))
    frames = windows(samples, _WINDOW)[::_HOP] * numpy.hanning(_WINDOW)
    spectra = numpy.abs(numpy.fft.rfft(frames))[:, _BINS] ** 0.5
    pieces = windows(spectra, _PIECE, axis=0)[:, :, ::2]
    return pieces.reshape(len(pieces), -1)


def _normalised(rows):
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / (numpy.linalg.norm(rows, axis=1, keepdims=True) + 1e-9)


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


def write_wave(path, sound):
    subprocess.run(["sox", *PCM, "-", path], input=sound, check=True)
