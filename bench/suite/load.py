"""kedge-bench-load, which offers RTP on the link and checks what comes back."""
import json
import subprocess
from collections.abc import Sequence
from typing import NamedTuple

from .calls import Peer
from .processes import Failure, cpu_seconds
from .stage import Stage


class Trial(NamedTuple):
    sent: int
    delivered: int
    late: int
    p50_us: float
    p99_us: float
    p999_us: float
    cpu_seconds: float  # the relay's


class Load:
    def __init__(self, stage: Stage, peers: Sequence[Peer],
                 keys: Sequence[tuple[str, str]] = ()) -> None:
        self._stage = stage
        stage.sink_media()
        file = stage.folder / "peers.txt"
        file.write_text("".join("{} {} {} {}\n".format(*peer.own, *peer.relay) for peer in peers))
        keys_file = stage.folder / "keys.txt"
        keys_file.write_text("".join("{} {}\n".format(*pair) for pair in keys))
        self._process = stage.enter_context(subprocess.Popen(
            [stage.setup.build / "bench/kedge-bench-load", "rtp0", stage.relay_mac.hex(":"), file,
             *[keys_file] * bool(keys)],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))

    def offer(self, rate: float, seconds: float) -> Trial:
        assert self._process.stdin and self._process.stdout
        before = cpu_seconds(self._stage.pids)
        print(rate, seconds, file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        if not line:
            raise Failure("the load generator has ended")
        result = json.loads(line)
        if result.pop("faults") or result.pop("overflows"):
            raise Failure(f"packets came back wrong, or could not be checked: {line}")
        return Trial(**result, cpu_seconds=cpu_seconds(self._stage.pids) - before)
