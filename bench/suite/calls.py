"""Calls through any anchor, with SIPp as the phones and the PSAP."""
import contextlib
import csv
import ipaddress
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .processes import Failure, running, wait

SCENARIOS = Path(__file__).resolve().parent.parent / "sipp"
FIRST_PORT, CALLS_PER_HOST = 10000, 25000
OFFER = ("RTP/AVP 116 8", "a=rtpmap:116 AMR-WB/16000", "a=fmtp:116 octet-align=1",
         "a=rtpmap:8 PCMA/8000", "a=ptime:20")

Place = tuple[str, int]


class Peer(NamedTuple):
    """One end of a call: its own media address, and the one at the relay that faces it."""
    own: Place
    relay: Place


class Sites(NamedTuple):
    anchor: Place
    phones: Place
    psap: Place
    first_media_ip: str


def media_places(first_ip: str, serial: int) -> tuple[Place, Place]:
    """Those of a call's phone and its PSAP."""
    phone = ipaddress.IPv4Address(first_ip) + 2 * (serial // CALLS_PER_HOST)
    port = FIRST_PORT + 2 * (serial % CALLS_PER_HOST)
    return (str(phone), port), (str(phone + 1), port)


class Calls:
    def __init__(self, sites: Sites, folder: Path) -> None:
        self._sites, self._folder = sites, folder
        self._answers: list[list[str]] = []

    def _sipp(self, name: str, place: Place) -> list[object]:
        for suffix in "log", "errors":
            (self._folder / f"{name}.{suffix}").write_text("")
        return ["sipp", "-nostdin", "-sf", SCENARIOS / f"{name}.xml", "-i", place[0],
                "-p", place[1], "-ci", "127.0.0.1", "-buff_size", 1 << 22, "-timer_resol", 1,
                "-trace_logs", "-log_file", f"{name}.log", "-f", 3600,
                "-trace_err", "-error_file", f"{name}.errors"]

    def _log(self, name: str) -> list[list[str]]:
        return [line.split() for line in (self._folder / f"{name}.log").read_text().splitlines()]

    @contextlib.contextmanager
    def psap(self) -> Iterator[None]:
        """The PSAP answers for as long as the block lasts."""
        ip, port = self._sites.psap
        bound = f"{ipaddress.IPv4Address(ip).packed[::-1].hex()}:{port:04x} ".upper()
        with running([*self._sipp("psap", self._sites.psap), "-l", 2000000],
                     self._folder / "psap.out") as sipp:
            wait(lambda: sipp.poll() is not None
                 or bound in Path("/proc/thread-self/net/udp").read_text(), "SIPp does not start")
            if sipp.poll() is not None:
                raise Failure(f"SIPp cannot listen at {ip}:{port}")
            yield

    def _play(self, name: str, rows: Sequence[Iterable[object]], rate: int, at_once: int,
              *options: object) -> None:
        """Runs a scenario once for each row of fields."""
        with (self._folder / f"{name}.csv").open("w") as file:
            file.write("SEQUENTIAL\n")
            csv.writer(file, delimiter=";", lineterminator="\n").writerows(rows)
        command = [*self._sipp(name, self._sites.phones), "-inf", f"{name}.csv", "-m", len(rows),
                   "-r", rate, "-l", at_once, "-recv_timeout", 10000, *options,
                   "{}:{}".format(*self._sites.anchor)]
        with running(command, self._folder / f"{name}.out") as sipp:
            with contextlib.suppress(subprocess.TimeoutExpired):
                sipp.wait(30 + 5 * len(rows) / rate)
            if sipp.returncode != 0:
                errors = (self._folder / f"{name}.errors").read_text(errors="replace")
                raise Failure(f"not every run of {name}.xml succeeded: {errors[:600]}")

    def set_up(self, count: int, rate: int, offer: Sequence[str] = OFFER,
               first: int = 0) -> list[Peer]:
        """Returns the phone and then the PSAP of each call. The calls stay until clear()."""
        places = {serial: media_places(self._sites.first_media_ip, serial)
                  for serial in range(first, first + count)}
        self._play("call", [(f"{serial:06}", *phone, *psap)
                            for serial, (phone, psap) in places.items()], rate, 50,
                   "-cid_str", f"held{first or ''}-%u", "-key", "offer", "\r\n".join(offer))
        self._answers = sorted(self._log("call"))
        offers = {(ip, int(port)): (relay, int(at)) for ip, port, relay, at in self._log("psap")}
        peers = []
        for serial, ip, port, *_ in self._answers:
            phone, psap = places[int(serial)]
            if offers[psap] == phone:
                raise Failure(f"call {serial} was connected, but its media is not anchored")
            peers += [Peer(phone, (ip, int(port))), Peer(psap, offers[psap])]
        return peers

    def keys(self) -> list[str]:
        """The anchor's SRTP key toward the phone of each call."""
        return [key for *_, key in self._answers]

    def clear(self, rate: int) -> None:
        # A contact's parameters would read as further fields.
        self._play("clear", [(serial, tag, uri.partition(";")[0])
                             for serial, _, _, tag, uri, *_ in self._answers], rate, 50,
                   "-cid_str", "held-%u")

    def transfer(self, serials: range, e_stn_sr: str, phone: Place, psap: Place,
                 msc_ip: str) -> None:
        """Sets up, transfers and clears further calls, one at a time."""
        self._play("transfer", [(f"{serial:06}", *phone, *psap) for serial in serials], 500, 1,
                   "-cid_str", f"bench-{serials.start}-%u", "-key", "e_stn_sr", e_stn_sr,
                   "-key", "msc_ip", msc_ip)
