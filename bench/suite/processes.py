"""Starting, watching and ending the programs that a benchmark runs."""
import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

_START = time.monotonic()


class Failure(Exception):
    """A measurement could not be made, or what it delivered was wrong."""


def progress(text: str) -> None:
    print(f"[{time.monotonic() - _START:4.0f} s] {text}", file=sys.stderr, flush=True)


def wait(condition: Callable[[], object], complaint: str, seconds: float = 30) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(complaint)
        time.sleep(0.02)


@contextlib.contextmanager
def running(command: Sequence[object], log: Path,
            cpu: int | None = None) -> Iterator["subprocess.Popen[bytes]"]:
    """A process that lasts as long as the block, and no longer than this one."""
    pinning = [] if cpu is None else ["taskset", "--cpu-list", cpu]
    with log.open("ab") as output:
        process = subprocess.Popen(
            [str(word) for word in ("setpriv", "--pdeathsig", "TERM", *pinning, *command)],
            stdin=subprocess.DEVNULL, stdout=output, stderr=output, cwd=log.parent,
            process_group=0)  # Ctrl-C is for us alone
    try:
        yield process
    finally:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(5)
        process.kill()
        process.wait()


def _threads(pids: Sequence[int]) -> Iterator[Path]:
    """Of these processes and their descendants."""
    for pid in pids:
        for thread in Path(f"/proc/{pid}/task").iterdir():
            yield thread
            yield from _threads([int(child) for child in (thread / "children").read_text().split()])


def cpu_seconds(pids: Sequence[int]) -> float:
    """User and system time, with the interrupts that came meanwhile."""
    return sum(int((thread / "schedstat").read_text().split()[0])
               for thread in _threads(pids)) / 1e9


def threads_named(pids: Sequence[int], name: str) -> list[Path]:
    return [thread for thread in _threads(pids) if (thread / "comm").read_text().strip() == name]


def memory_bytes(pids: Sequence[int]) -> int:
    """Resident memory other than files, with shared pages counted once."""
    leaders = [thread for thread in _threads(pids) if thread.name == thread.parent.parent.name]
    return sum(1024 * int(line.split()[1]) for leader in leaders
               for line in (leader / "smaps_rollup").read_text().splitlines()
               if line.startswith(("Pss_Anon:", "Pss_Shmem:")))


def two_cpus() -> tuple[int, int]:
    """One for the load, and one for what is measured."""
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        raise Failure("the benchmarks need two CPUs")
    return cpus[0], cpus[-1]
