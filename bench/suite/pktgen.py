"""Kedge under Pktgen-DPDK."""
import argparse
import contextlib
import ipaddress
import os
import pty
import re
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from lab.network import GATEWAY

from . import pcap
from .calls import Calls, Place, Sites
from .processes import Failure, progress, two_cpus
from .stage import Setup, Stage

SCRIPT = Path(__file__).resolve().parent.parent / "pktgen.lua"
CALLS_PER_SECOND = 1000
SEARCH_LIMIT_S = 300


def place(text: str) -> Place:
    ip, _, port = text.partition(":")
    if not 0 < int(port or 5060) < 65536:
        raise ValueError(text)
    return str(ipaddress.IPv4Address(ip)), int(port or 5060)


def mac(text: str) -> bytes:
    if not re.fullmatch(r"(?i)([0-9a-f]{2}[:-]){5}[0-9a-f]{2}", text):
        raise ValueError(text)
    return bytes.fromhex(re.sub("[:-]", "", text))


def count(text: str) -> int:
    if not 0 < int(text) <= 1000000:
        raise ValueError(text)
    return int(text)


def hold_calls(arguments: argparse.Namespace) -> None:
    sites = Sites(arguments.anchor, arguments.phones, arguments.psap, str(arguments.media))
    with tempfile.TemporaryDirectory() as folder:
        calls = Calls(sites, Path(folder))
        with calls.psap():
            peers = calls.set_up(arguments.calls, CALLS_PER_SECOND)
            try:
                pcap.write(arguments.pcap, peers, arguments.mac)
                signal.signal(signal.SIGTERM, signal.default_int_handler)
                progress(f"{arguments.calls} calls stand, and {arguments.pcap} has their RTP; "
                         "Ctrl-C clears them")
                with contextlib.suppress(KeyboardInterrupt):
                    signal.pause()
            finally:
                calls.clear(CALLS_PER_SECOND)


def _run_on_terminal(command: list[str], environment: dict[str, str], log: Path) -> None:
    """Pktgen needs a terminal, and paints all over it."""
    ours, theirs = pty.openpty()
    deadline = time.monotonic() + SEARCH_LIMIT_S
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, cwd=log.parent,
                          env=environment) as process, log.open("wb") as file:
        os.close(theirs)
        try:
            with contextlib.suppress(OSError):  # how a terminal says that the other end is gone
                while (left := deadline - time.monotonic()) > 0:
                    if select.select([ours], [], [], left)[0]:
                        file.write(os.read(ours, 65536))
        finally:
            process.kill()
            os.close(ours)


def search(arguments: argparse.Namespace) -> None:
    program = shutil.which(arguments.pktgen)
    if not program:
        raise Failure(f"{arguments.pktgen} is not a program; name your own build of Pktgen")
    setup = Setup(arguments.build, arguments.build / "results/logs", *two_cpus())
    setup.folder.mkdir(parents=True, exist_ok=True)
    os.sched_setaffinity(0, {setup.load_cpu})

    with Stage(setup, "pktgen") as stage:
        capture, report, log = (stage.folder / name
                                for name in ("calls.pcap", "report.txt", "pktgen.log"))
        progress(f"setting up {arguments.calls} calls")
        stage.start_kedge(arguments.calls, arguments.driver)
        pcap.write(capture, stage.calls.set_up(arguments.calls, CALLS_PER_SECOND), stage.relay_mac)
        stage.sink_media()
        report.write_text("")
        progress("searching, for about two minutes")
        _run_on_terminal([
            "setpriv", "--pdeathsig", "KILL", os.path.abspath(program),
            f"--lcores=(0,1)@{setup.load_cpu}", "--no-huge", "--no-shconf", "--no-pci",
            f"-m{2048 + arguments.calls // 20}",
            "--vdev=net_af_packet0,iface=rtp0,blocksz=65536,framesz=2048,framecnt=8192",
            "--", "-m", "1.0", "-s", f"0:{capture}", "-f", str(SCRIPT)],
            {**os.environ, "KEDGE_GATEWAY": GATEWAY, "KEDGE_REPORT": str(report),
             "KEDGE_MAX_RATE": "25"}, log)
    print(report.read_text(), end="")
    if "highest" not in report.read_text():
        raise Failure(f"the search found no rate. Was Pktgen built with Lua? See {log}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/pktgen.sh", description=__doc__)
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    local = commands.add_parser("search", help="find the highest loss-free rate over a veth")
    local.set_defaults(run=search)
    local.add_argument("pktgen", help="the path of your Pktgen, built with Lua")
    local.add_argument("--driver", choices=("af_packet", "af_xdp"), default="af_packet")

    own = commands.add_parser("calls", help="hold calls on your Kedge, and write their RTP")
    own.set_defaults(run=hold_calls)
    kind: Any
    for name, kind, shape, text in (
            ("anchor", place, "IP[:PORT]", "Kedge's SIP address"),
            ("phones", place, "IP[:PORT]", "an address of this machine that Kedge trusts"),
            ("psap", place, "IP[:PORT]", "another, which is Kedge's next_hop"),
            ("media", ipaddress.IPv4Address, "IP", "the first media address of the peers, who take "
             "two for every 25,000 calls; it should lie behind Kedge's gateway"),
            ("mac", mac, "MAC", "that of Kedge's media port"),
            ("pcap", Path, "FILE", "the file to write")):
        own.add_argument(f"--{name}", type=kind, metavar=shape, help=text, required=True)

    for command in local, own:
        command.add_argument("--calls", type=count, default=2000, metavar="N",
                             help="the default is %(default)s")
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    try:
        main()
    except (Failure, OSError) as failure:
        sys.exit(f"bench/pktgen.sh: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
