"""baresip as a party: it plays a steady tone, and records what it hears."""
import array
import cmath
import json
import math
import socket

from .neighbours import Daemon
from .network import GATEWAY, SIP_NET, host_port

_WAVE_HEADER_BYTES = 44

_CONFIG = """
sip_listen {sip}
net_interface {media_ip}
rtp_ports {port}-{last_port}
audio_source ausine,{hertz}
audio_player aubridge,nowhere
ausrc_srate 48000
ausrc_channels 2
ctrl_tcp_listen 127.0.0.1:{control}
snd_path {folder}
module_path /usr/lib/baresip/modules
module g711.so
module amr.so
module srtp.so
module ausine.so
module aubridge.so
module sndfile.so
module_app account.so
module_app menu.so
module_app ctrl_tcp.so
"""


class Baresip:
    """`hertz` is a multiple of 50, so that a window holds whole waves."""

    def __init__(self, lab, name, host, hertz):
        self._lab, self._folder, self.hertz = lab, lab.folder / name, hertz
        self._folder.mkdir()
        self.ip, port, control = lab.network.address(SIP_NET, host), 100 * host + 20000, 4000 + host
        # Its RTP socket has no address of its own, so it sends from the first of the link.
        lab.other_media |= {(GATEWAY, port), (GATEWAY, port + 1), (GATEWAY, port + 2),
                            (GATEWAY, port + 3)}
        (self._folder / "config").write_text(_CONFIG.format(
            sip=host_port(self.ip), media_ip=GATEWAY, port=port, last_port=port + 3, hertz=hertz,
            control=control, folder=self._folder))
        self._account, self._control = self._folder / "accounts", ("127.0.0.1", control)
        self._name, self._socket, self._events = name, None, b""

    def start(self, user, proxy, codec="PCMA", srtp=False):
        self._account.write_text(f"<sip:{user}@{self.ip}>;regint=0;answermode=auto;"
                                 f'audio_codecs={codec};outbound="sip:{proxy}"'
                                 + ";mediaenc=srtp-mand" * srtp + "\n")
        self._rate = int(f"{codec}/8000".split("/")[1])
        Daemon(self._lab, self._name, ["stdbuf", "-oL", "baresip", "-4", "-f", self._folder]
               ).await_log("baresip is ready")
        self._socket = self._lab.own(socket.create_connection(self._control))
        self._socket.setblocking(False)

    def command(self, command, parameters=""):
        text = json.dumps({"command": command, "params": parameters})
        self._socket.sendall(f"{len(text)}:{text},".encode())

    def await_event(self, event):
        def happened():
            try:
                self._events += self._socket.recv(65536)
            except BlockingIOError:
                pass
            return f'"{event}"'.encode() in self._events
        self._lab.wait(happened, lambda: f"{self._name} reports no {event}: {self._events}")

    def recording(self, *speakers):
        """Which of the speakers is heard in each 20 ms of the recording, or None."""
        data = b"".join(path.read_bytes()[_WAVE_HEADER_BYTES:]
                        for path in sorted(self._folder.glob("*-dec.wav")))
        samples = array.array("h", data[:len(data) // 2 * 2])
        window = self._rate // 50
        return [next((speaker for speaker in speakers
                      if _share(samples[end - window:end], speaker.hertz, self._rate) > 0.8), None)
                for end in range(window, len(samples) + 1, window)]

    def await_sound(self, speaker, windows):
        goal = self.recording(speaker).count(speaker) + windows
        while_waiting = f"{self._name} does not hear {speaker}"
        self._lab.wait(lambda: self.recording(speaker).count(speaker) >= goal, while_waiting)

    def __repr__(self):
        return self._name


def _share(samples, hertz, rate):
    """The share of the energy that lies at one frequency."""
    energy = sum(sample * sample for sample in samples)
    line = sum(sample * cmath.rect(1, 2 * math.pi * hertz * index / rate)
               for index, sample in enumerate(samples))
    return 2 * abs(line) ** 2 / (len(samples) * energy) if energy else 0
