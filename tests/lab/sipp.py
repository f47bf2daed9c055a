"""One SIPp process, and the scenario that is composed for it.

The lab is each SIPp's 3PCC twin. Before anything that a scenario sends it waits for the lab's
cue, and after each step it writes a line to its log, so the lab can keep several parties in one
order. A cue brings the dialog's header lines, since SIPp's own keywords know only the latest
message and a single fork.
"""
import socket

from .network import SIP_PORT, host_port, spawn

_END_OF_COMMAND = b"\x1b"
_HELLO = "<sendCmd><![CDATA[\nCall-ID: [call_id]\n]]></sendCmd>"


def literal(text):
    """Text that SIPp sends as it stands, and does not search for keywords."""
    return text.replace("\\", r"\x5c").replace("[", r"\x5b")


class Sipp:
    """receive(), send() and play() add a step to the scenario and return its number."""

    def __init__(self, folder, name):
        self._folder, self._name = folder, name
        self._elements, self._steps = [], 0
        self._process = self._listener = self._twin = None
        self.calls_out = None

    def _path(self, suffix):
        return self._folder / f"{self._name}.{suffix}"

    def _add(self, tag, attributes="", content="", action=""):
        self._steps += 1
        self._elements.append(f'<{tag}{attributes}>{content}<action>{action}'
                              f'<log message="step {self._steps}"/></action></{tag}>')
        return self._steps

    def _begin(self, calls_out):
        # A scenario connects to its twin only if its first command is one that it sends.
        if self.calls_out is None:
            self.calls_out = calls_out
            self._elements.append(_HELLO)

    def receive(self, what):
        attribute = "response" if isinstance(what, int) else "request"
        step = self._add("recv", f' {attribute}="{what}"')
        self._begin(calls_out=False)
        return step

    def send(self, text):
        """In `text`, [$uri] and [$dialog] stand for what the cue brings."""
        self._begin(calls_out=True)
        # SIPp builds a message anew to repeat it, so each step has variables of its own.
        uri, dialog = f"uri{self._steps + 1}", f"dialog{self._steps + 1}"
        self._elements.append(
            '<recvCmd><action><ereg regexp="URI ([^ ]*) DIALOG (.*)" search_in="msg" '
            f'assign_to="cue,{uri},{dialog}"/></action></recvCmd>\n'
            f'<Reference variables="cue,{uri},{dialog}"/>')
        text = text.replace("[$uri]", f"[${uri}]").replace("[$dialog]", f"[${dialog}]")
        # A line end here would follow an attached body on the wire.
        end = "" if text.endswith('"]') else "\n"
        return self._add("send", content=f"<![CDATA[\n{text}{end}]]>")

    def play(self, pcap):
        self._elements.append("<recvCmd/>")
        return self._add("nop", action=f'<exec play_pcap_audio="{pcap}"/>')

    def attach(self, data):
        """The keyword that puts exactly these bytes into the next message."""
        path = self._path(f"body{self._steps + 1}")
        path.write_bytes(data)
        return f'[file name="{path.name}"]'

    def start(self, ip, transport, call_id, remote, media):
        # The last cue keeps the party listening until the whole flow is over.
        xml = "\n".join(['<?xml version="1.0" encoding="UTF-8"?>',
                         f'<scenario name="{self._name}">', *self._elements, "<recvCmd/>",
                         "</scenario>\n"])
        # SIPp learns which port to play from only by writing it into an m-line itself.
        self._path("xml").write_text(xml.replace(f"m=audio {media[1]} ", "m=audio [media_port] "))
        self._path("steps").touch()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        options = {"-sf": self._path("xml"), "-m": 1, "-r": 1000, "-i": ip, "-p": SIP_PORT,
                   "-t": {"udp": "u1", "tcp": "t1"}[transport], "-mi": media[0], "-mp": media[1],
                   "-ci": "127.0.0.1", "-3pcc": host_port(*self._listener.getsockname()),
                   "-default_behaviors": "none", "-timer_resol": 1,
                   "-log_file": self._path("steps"), "-error_file": self._path("errors")}
        # The lab loses nothing. Were SIPp to answer a repeat with a repeat, that might never end.
        command = ["sipp", "-nostdin", "-nr", "-trace_logs", "-trace_err",
                   *sum(options.items(), ())]
        if self.calls_out:
            command += ["-cid_str", call_id, host_port(remote)]
        self._process = spawn(command, self._path("screen"), cwd=self._folder)

    def connected(self):
        """Whether SIPp has reached its twin, which it does once it listens for SIP."""
        try:
            self._twin = self._twin or self._listener.accept()[0]
        except BlockingIOError:
            return False
        self._twin.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return True

    def greeted(self):
        """Whether the scenario is past its first command, and so can take a cue."""
        try:
            return _END_OF_COMMAND in self._twin.recv(4096, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except BlockingIOError:
            return False

    def cue(self, call_id, uri="", lines=()):
        command = f"Call-ID: {call_id}\r\nURI {uri or '-'} DIALOG " + "\r\n".join(lines) + "\r\n"
        self._twin.sendall(command.encode() + _END_OF_COMMAND)

    def done(self, step):
        return f"step {step}\n" in self._path("steps").read_text()

    def status(self):
        """The exit status, or None before the start and while it runs."""
        return self._process and self._process.poll()

    def complaints(self):
        path = self._path("errors")
        return (path if path.exists() else self._path("screen")).read_text(errors="replace")[-2000:]

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        for sock in filter(None, (self._twin, self._listener)):
            sock.close()
