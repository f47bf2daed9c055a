"""How long a transfer takes, with few calls held and with many, by the kernel's timestamps."""
import bisect
import contextlib
import re
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import quantiles
from typing import Any

from lab.kedge import E_STN_SR
from lab.network import FAR_NET, bound_socket

from .calls import Place
from .processes import Failure, progress
from .stage import Setup, Stage

HELD, TRANSFERS, WARM_UP = (100, 10000), 1500, 50
PACKET_INTERVAL_S = 0.0002
_ETH_P_ALL, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 3, 33, 35


class _Tap:
    """Keeps what a socket receives, each with its time in microseconds."""

    def __init__(self, sock: socket.socket) -> None:
        self.socket = sock
        self.seen: list[tuple[float, bytes]] = []
        sock.setblocking(False)
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 16 << 20)
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)

    def read(self) -> list[bytes]:
        before = len(self.seen)
        with contextlib.suppress(BlockingIOError):
            while True:
                data, control, _, _ = self.socket.recvmsg(4096, 64)
                seconds, nanoseconds = struct.unpack("ll", control[0][2])
                self.seen.append((seconds * 1e6 + nanoseconds / 1e3, data))
        return [data for _, data in self.seen[before:]]


def _offered_place(frame: bytes) -> Place | None:
    found = re.search(rb"(?s)INVITE urn.*Call-ID: (?!bench).*c=IN IP4 (\S+).*m=audio (\d+)", frame)
    return (found[1].decode(), int(found[2])) if found else None


def _talk(psap: socket.socket, sip: _Tap, msc: _Tap, stop: list[bool]) -> None:
    """The PSAP of the latest call sends far faster than speech, so that little time is its own."""
    place, number = None, 0
    while not stop:
        for frame in sip.read():
            place = _offered_place(frame) or place
        msc.read()
        if place:
            number += 1
            psap.sendto(struct.pack("!BBHII160x", 0x80, 8, number % 65536, 2 * number, 1), place)
        time.sleep(PACKET_INTERVAL_S)
    sip.read()
    msc.read()


def _delays(sip: _Tap, msc: _Tap) -> dict[str, list[float]]:
    asked: dict[bytes, float] = {}
    answered: dict[bytes, float] = {}
    for moment, frame in sip.seen:
        call = re.search(rb"Call-ID: (msc///\S+)", frame)
        if call and b"INVITE tel:" in frame:
            asked.setdefault(call[1], moment)
        elif call and b"SIP/2.0 200" in frame:
            answered.setdefault(call[1], moment)
    if not len(asked) == len(answered) == WARM_UP + TRANSFERS:
        raise Failure(f"the capture has {len(asked)} transfers and {len(answered)} answers")

    # A transfer whose leg got no packet is charged with the wait for the next one's.
    packets = [moment for moment, _ in msc.seen] + [time.time() * 1e6]
    timed = list(asked.items())[WARM_UP:]
    return {"answer": [answered[call] - start for call, start in timed],
            "first_packet": [packets[bisect.bisect(packets, start)] - start for _, start in timed]}


def _measure(stage: Stage, held: int) -> dict[str, float]:
    stage.start_kedge(2 * max(HELD))
    stage.calls.set_up(held, 2000)
    phone, psap, msc = [(stage.network.address(FAR_NET, host), 4000) for host in (200, 201, 202)]
    stage.enter_context(bound_socket(phone))
    talker = stage.enter_context(bound_socket(psap))
    media = _Tap(stage.enter_context(bound_socket(msc)))
    sip = _Tap(stage.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW)))
    sip.socket.bind(("sip0", _ETH_P_ALL))

    stop: list[bool] = []
    with ThreadPoolExecutor(1) as thread:
        talking = thread.submit(_talk, talker, sip, media, stop)
        try:
            stage.calls.transfer(range(held, held + WARM_UP + TRANSFERS), E_STN_SR, phone, psap,
                                 msc[0])
        finally:
            stop.append(True)
        talking.result()
    return {f"{name}_p{share}_us": quantiles(delays, n=100)[share - 1]
            for name, delays in _delays(sip, media).items() for share in (50, 99)}


def measure(setup: Setup) -> dict[str, Any]:
    results = {}
    for held in HELD:
        progress(f"{TRANSFERS} transfers with {held} calls held")
        with Stage(setup, f"transfers-{held}") as stage:
            results[str(held)] = _measure(stage, held)
    return results
