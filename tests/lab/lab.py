"""The lab: a network, Kedge, the parties, and the one order in which their steps run."""
import contextlib
import inspect
import socket
import time
from pathlib import Path

from .capture import Capture
from .kedge import E_STN_SR, NEXT_HOP_HOST, Kedge
from .network import (KEDGE_MEDIA, KEDGE_MEDIA6, MEDIA_NET, SIP_NET, Network, bound_socket,
                      mac_address)
from .packet import IPV4, ethernet, write_pcap
from .party import Party

IMEI = "urn:gsma:imei:00440112-345678-0"
PATIENCE_S = 20  # Only a test that fails ever waits this long.
_POLL_S = 0.002


def imei(serial):
    """The instance ID of another phone."""
    return f"urn:gsma:imei:00440112-{serial:06}-0"


class Lab:
    """A context manager. Its files, with the capture as capture.pcap, stay in `folder`."""

    def __init__(self, program, folder):
        self.folder, self.parties = Path(folder), []
        self._steps, self._sockets, self._on_stage = [], {}, []
        self._cleanup = contextlib.ExitStack()
        self.network = self._own(Network())
        self.capture = self._own(Capture())
        self.kedge = self._own(Kedge(self, program))

    def _own(self, thing):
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
        self._own(party.sipp)
        self.parties.append(party)
        return party

    def udp(self, address):
        """The lab's socket at (ip, port)."""
        if address not in self._sockets:
            self._sockets[address] = self._own(bound_socket(address))
        return self._sockets[address]

    def then(self, description):
        """A decorator that makes a function the next step of the flow."""
        frame = inspect.currentframe()
        while Path(frame.f_code.co_filename).parent == Path(__file__).parent:
            frame = frame.f_back
        place = f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"
        return lambda action: self._steps.append((f"{place}: {description}", action))

    def until(self, description, condition):
        """Step: waits for a condition."""
        self.then(description)(lambda: self.wait(condition, "that does not happen"))

    def expect_status(self, **wanted):
        """Step: waits until Kedge reports so many calls, streams or ports."""
        self.then(f"the status is {wanted}")(lambda: self.kedge.await_status(**wanted))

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

    def poll(self, condition, seconds):
        """The first true result of `condition`, or its last one when the time is up."""
        deadline = time.monotonic() + seconds
        while True:
            late = time.monotonic() > deadline
            self.capture.read()
            result = condition()
            if result or late:
                return result
            assert self.kedge.exit_status() is None, "kedge has exited"
            for party in self._on_stage:
                assert party.sipp.status() is None, f"{party}: {party.sipp.complaints()}"
            time.sleep(_POLL_S)

    def wait(self, condition, complaint):
        """As poll(), but fails with `complaint`, a text or a function that returns one."""
        result = self.poll(condition, PATIENCE_S)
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
            assert not party.unclaimed(), f"{party} got a message that no step expects"
        self.verify_media()

    def verify_media(self):
        streams = [stream for party in self.parties for stream in party.streams.values()]
        known = {address for stream in streams for address in (stream.address, stream.rtcp_address)}
        for packet in self.capture.packets:
            if packet.protocol and packet.source[0] in (KEDGE_MEDIA, KEDGE_MEDIA6):
                assert packet.checksums_right, f"a checksum is wrong in {packet}"
        for packet in self.capture.media():
            assert not packet.from_kedge or packet.destination in known, f"no SDP asks for {packet}"
        # What SIPp plays in real time has no step that says who must hear it.
        if not any(party.plays for party in self.parties):
            for stream in streams:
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
