"""The lab: a network, Kedge, the parties, and the one order in which their steps run."""
import contextlib
import inspect
import socket
import time
from pathlib import Path

from .capture import Capture
from .kedge import E_STN_SR, NEXT_HOP_HOST, Kedge
from .network import (KEDGE_MEDIA, KEDGE_MEDIA6, KEDGE_SIP, MEDIA_NET, SIP_NET, SIP_PORT,
                      Network, bound_socket, mac_address)
from .packet import IPV4, ethernet, write_pcap
from .party import Party
from .sip import Message, options_request

IMEI = "urn:gsma:imei:00440112-345678-0"
PATIENCE_S = 20  # Only a test that fails ever waits this long.
_POLL_S, _START_POLL_S = 0.002, 0.025
_PROBE_HOST = 9
_NOT_A_TEST = Path(__file__).parent, Path(contextlib.__file__).parent


def imei(serial):
    """The instance ID of another phone."""
    return f"urn:gsma:imei:00440112-{serial:06}-0"


class Lab:
    """A context manager. Its files, with the capture as capture.pcap, stay in `folder`."""

    def __init__(self, program, folder):
        self.folder, self.parties = Path(folder), []
        self._steps, self._sockets, self._on_stage, self._probes = [], {}, [], 0
        self._messages_settled = 0
        self.background = []  # Functions that run at each turn of any wait.
        self.other_media = set()  # The addresses in the SDP of programs that are no Party.
        self._cleanup = contextlib.ExitStack()
        self.network = self.own(Network())
        self.capture = self.own(Capture())
        self.kedge = self.own(Kedge(self, program))

    def own(self, thing):
        """Closes `thing` when the lab closes."""
        self._cleanup.callback(thing.close)
        return thing

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._cleanup:
            self.capture.read()
            write_pcap(self.folder / "capture.pcap", self.capture.packets)

    def start(self, **sections):
        """Runs Kedge. For the arguments see Kedge.configure()."""
        self.kedge.configure(**sections)
        self.kedge.start()

    def phone(self, uri="urn:service:sos", instance=IMEI, identity="tel:+15550100001", **options):
        return self._party("phone", uri=uri, instance=instance, identity=identity, **options)

    def msc(self, uri=f"tel:{E_STN_SR}", instance=IMEI, identity="tel:+15550100001", **options):
        return self._party("msc", uri=uri, instance=instance, identity=identity, **options)

    def psap(self, **options):
        """The first PSAP is Kedge's next hop. A call reaches a later one by its `route`."""
        return self._party("psap", **options)

    def _party(self, role, net=SIP_NET, media_net=MEDIA_NET, **options):
        earlier = sum(party.name.startswith(role) for party in self.parties)
        name = f"{role}{earlier + 1}" if earlier else role
        host = NEXT_HOP_HOST if name == "psap" else 100 + len(self.parties)
        party = Party(self, name, self.network.address(net, host),
                      self.network.address(media_net, host), **options)
        self.own(party.sipp)
        self.parties.append(party)
        return party

    def udp(self, address):
        """The lab's socket at (ip, port)."""
        if address not in self._sockets:
            self._sockets[address] = self.own(bound_socket(address))
        return self._sockets[address]

    @property
    def probe_ip(self):
        return self.network.address(SIP_NET, _PROBE_HOST)

    def options(self, ip):
        """Sends an OPTIONS, and returns its status, or None if none comes soon."""
        self._probes += 1
        call_id = f"probe-{self._probes}"
        sock = self.udp((self.probe_ip, SIP_PORT))
        sock.sendto(options_request(self.probe_ip, ip, call_id), (ip, SIP_PORT))

        def status():
            # Only an answer to this very probe counts: an earlier one may be from a dead process.
            with contextlib.suppress(BlockingIOError):
                while (response := Message(sock.recv(65536))).header("Call-ID") != call_id:
                    pass
                return response.status
        return self.poll(status, min(0.02 * self._probes, 1))

    def await_options(self, ip, complaint):
        self.wait(lambda: self.options(ip) == 200, complaint, _START_POLL_S)

    def await_releases(self):
        """Kedge tells of a leg's end just before it stops the leg's media, so this waits for that.

        Its SIP runs on one thread: once an OPTIONS is answered, the earlier handlers are done.
        """
        news = self.capture.messages[self._messages_settled:]
        if any(message.method in ("BYE", "CANCEL")
               or (message.method != "OPTIONS" and (message.status or 0) >= 300)
               for message in news):
            self.wait(lambda: self.options(KEDGE_SIP), "OPTIONS gets no response")
        self._messages_settled += len(news)

    def then(self, description):
        """A decorator that makes a function the next step of the flow."""
        frame = inspect.currentframe()
        while Path(frame.f_code.co_filename).parent in _NOT_A_TEST:
            frame = frame.f_back
        place = f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"
        return lambda action: self._steps.append((f"{place}: {description}", action))

    def until(self, description, condition):
        """Step: waits for a condition."""
        self.then(description)(lambda: self.wait(condition, "that does not happen"))

    def outlast(self, seconds):
        """Step: lets a timer of Kedge's run out, where the test is that nothing comes of it."""
        self.then(f"{seconds} s pass")(lambda: self.poll(lambda: False, seconds))

    def expect_status(self, **wanted):
        """Step: waits until Kedge reports so many calls, streams or ports."""
        self.then(f"the status is {wanted}")(lambda: self.kedge.await_status(**wanted))

    def sent_by(self, party, method):
        """The party's first request of this method, as captured."""
        return next(message for message in self.capture.messages if not message.status
                    and (message.packet.source[0], message.method) == (party.ip, method))

    def inject(self, payload, ethertype=IPV4, destination=None):
        """Puts a frame on the media link. It goes to Kedge's MAC address unless told otherwise."""
        if destination is None:
            with self.network.kedge_side():
                destination = mac_address("media0")
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as link:
            link.sendto(ethernet(payload, ethertype, mac_address("rtp0"), destination), ("rtp0", 0))

    def play(self):
        """Runs the steps added so far, each once the one before it is complete.

        The parties of those steps end with them, so a later play() needs new ones.
        """
        cast = [party for party in self.parties if party.waits_to_start]
        self._on_stage = cast
        # Over TCP a caller connects as it starts, so whoever is called must listen by then.
        for callers in False, True:
            starting = [party for party in cast if party.sipp.calls_out == callers]
            for party in starting:
                party.start()
            for party in starting:
                self.wait(party.sipp.connected, party.sipp.complaints)

        steps, self._steps = self._steps, []
        for description, action in steps:
            try:
                action()
            except Exception as error:
                error.add_note(f"in the step at {description}")
                raise

        self._on_stage = []
        for party in cast:
            self.wait(party.sipp.greeted, party.sipp.complaints)
            party.sipp.cue(party.dialog.call_id)
        for party in cast:
            self.wait(lambda: party.sipp.status() is not None, f"the SIPp of {party} does not end")
            assert party.sipp.status() == 0, party.sipp.complaints()

    def poll(self, condition, seconds, pause=_POLL_S):
        """The first true result of `condition`, or its last one when the time is up."""
        deadline = time.monotonic() + seconds
        while True:
            late = time.monotonic() > deadline
            for action in self.background:
                action()
            self.capture.read()
            result = condition()
            if result or late:
                return result
            assert self.kedge.exit_status() is None, "kedge has exited"
            for party in self._on_stage:
                assert party.sipp.status() is None, f"{party}: {party.sipp.complaints()}"
            time.sleep(pause)

    def wait(self, condition, complaint, pause=_POLL_S):
        """As poll(), but fails with `complaint`, a text or a function that returns one."""
        result = self.poll(condition, PATIENCE_S, pause)
        if not result:
            raise AssertionError(complaint() if callable(complaint) else complaint)
        return result

    def verify(self):
        """What must hold at the end of every test."""
        assert not self._steps, "steps were added and never played"
        self.kedge.verify()
        self.capture.read()
        assert self.capture.missed() == 0, "the capture is incomplete"
        for party in self.parties:
            party.verify()
        self.verify_media()

    def verify_media(self):
        streams = [stream for party in self.parties for stream in party.all_streams]
        known = {address for stream in streams for address in (stream.address, stream.rtcp_address)}
        known |= self.other_media
        for packet in self.capture.packets:
            if packet.protocol and packet.source[0] in (KEDGE_MEDIA, KEDGE_MEDIA6):
                assert packet.checksums_right, f"a checksum is wrong in {packet}"
        for packet in self.capture.media():
            assert not packet.from_kedge or packet.destination in known, f"no SDP asks for {packet}"
        # What SIPp plays in real time has no step that says who must hear it.
        if not any(party.plays for party in self.parties):
            for stream in streams:
                if stream.is_checked:
                    stream.verify()

    def timeline(self):
        """The parties' SIP, as (time, line), with Kedge's side of each arrow on the right."""
        lines, names = [], {party.ip: party.name for party in self.parties}
        for message in self.capture.messages:
            packet = message.packet
            name = names.get((packet.destination if packet.from_kedge else packet.source)[0])
            if name:
                arrow = "<--" if packet.from_kedge else "-->"
                text = str(message).removesuffix(" SIP/2.0")
                lines.append((packet.time, f"{name:6} {arrow} kedge   {text}"))
        return lines
