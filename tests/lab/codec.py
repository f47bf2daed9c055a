"""Speech codecs as a peer has them: the libraries, under an RFC 4867 packer of the lab's own."""
import contextlib
import ctypes
import subprocess

from .speech import PCM, resample


class G711:
    fmtp = None

    def __init__(self, payload_type, name, sox_type):
        self.name, self.rate, self.codecs = name, 8000, {payload_type: f"{name}/8000"}
        self._sox = ["-t", sox_type, "-r", "8000", "-c", "1"]

    def encode(self, sound):
        """From sound to payloads of 20 ms."""
        data = _sox([*PCM, "-", *self._sox, "-"], sound)
        return [data[end - 160:end] for end in range(160, len(data) + 1, 160)]

    def decode(self, payloads):
        return _sox([*self._sox, "-", *PCM, "-"], b"".join(payloads))


class Amr:
    """One frame a packet. `modes` is its mode-set, of which it sends the highest."""

    _BITS = {8000: [95, 103, 118, 134, 148, 159, 204, 244, 39],
             16000: [132, 177, 253, 285, 317, 365, 397, 461, 477, 40]}
    _ENCODERS = {8000: ("libopencore-amrnb.so.0", "Encoder_Interface_", "Encode"),
                 16000: ("libvo-amrwbenc.so.0", "E_IF_", "encode")}
    _DECODERS = {8000: ("libopencore-amrnb.so.0", "Decoder_Interface_", "Decode"),
                 16000: ("libopencore-amrwb.so.0", "D_IF_", "decode")}

    def __init__(self, payload_type, name, rate, modes, aligned=False):
        self.name, self.rate, self._modes, self._aligned = name, rate, modes, aligned
        self.codecs = {payload_type: f"{name}/{rate}"}
        self.fmtp = (f"a=fmtp:{payload_type} mode-set={','.join(map(str, modes))}"
                     + ";octet-align=1" * aligned)

    def encode(self, sound):
        sound, size, payloads = resample(sound, to_rate=self.rate), self.rate // 25, []
        frame = ctypes.create_string_buffer(64)
        with _coder(*self._ENCODERS[self.rate]) as encode:
            for end in range(size, len(sound) + 1, size):
                encode(max(self._modes), ctypes.create_string_buffer(sound[end - size:end]), frame,
                       0)
                payloads.append(self._pack(frame.raw))
        return payloads

    def decode(self, payloads):
        samples, sound = ctypes.create_string_buffer(self.rate // 25), b""
        with _coder(*self._DECODERS[self.rate]) as decode:
            for payload in payloads:
                decode(self._unpack(payload), samples, 0)
                sound += samples.raw
        return resample(sound, from_rate=self.rate)

    def _pack(self, frame):
        bits = _bits(frame)
        request, header = ("11110000", bits[:8]) if self._aligned else ("1111", bits[:6])
        return _bytes(request + header + bits[8:8 + self._BITS[self.rate][frame[0] >> 3]])

    def _unpack(self, payload):
        bits = _bits(payload)
        header, speech = (bits[8:14], bits[16:]) if self._aligned else (bits[4:10], bits[10:])
        mode = int(header[:5], 2)
        assert mode in self._modes, f"{self.name} got a frame of type {mode}"
        assert 0 <= len(speech) - self._BITS[self.rate][mode] < 8, f"{self.name} got a wrong size"
        return _bytes(header + "00" + speech).ljust(64, b"\0")


PCMA, PCMU = G711(8, "PCMA", "al"), G711(0, "PCMU", "ul")
AMR_WB = Amr(116, "AMR-WB", 16000, [0, 1, 2])
AMR_WB_ALIGNED = Amr(117, "AMR-WB", 16000, [0, 1, 2], aligned=True)
AMR = Amr(118, "AMR", 8000, [0, 2, 4, 7])
AMR_ALIGNED = Amr(119, "AMR", 8000, [0, 2, 4, 7], aligned=True)


def speaking(party, codec):
    """The party, with this codec alone."""
    party.audio.codecs = codec.codecs
    party.audio.attributes = [codec.fmtp] if codec.fmtp else []
    return party


@contextlib.contextmanager
def _coder(library, prefix, verb):
    library = ctypes.CDLL(library)
    start = getattr(library, prefix + "init")
    start.restype = ctypes.c_void_p
    state = ctypes.c_void_p(start(0))
    yield lambda *arguments: getattr(library, prefix + verb)(state, *arguments)
    getattr(library, prefix + "exit")(state)


def _sox(arguments, data):
    return subprocess.run(["sox", "-V1", "-D", *arguments], input=data, check=True,
                          stdout=subprocess.PIPE).stdout


def _bits(data):
    return "".join(f"{byte:08b}" for byte in data)


def _bytes(bits):
    return bytes(int(bits[at:at + 8].ljust(8, "0"), 2) for at in range(0, len(bits), 8))
