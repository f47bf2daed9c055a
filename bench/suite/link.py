"""2,000 calls over a veth: packets per CPU-second, the highest loss-free rate, and delay."""
from collections.abc import Callable
from statistics import median
from typing import Any

from .load import Load
from .processes import Failure, progress
from .stage import Setup, Stage

CALLS, CALLS_PER_SECOND = 2000, 1000
FLAT_OUT = 1e8
DELAY_RATE = 20000
SEARCH_STEPS, TRIES, REPEATS = 6, 3, 5
RELAYS = "af_packet", "af_xdp", "rtpengine", "nftables"


def highest(passes: Callable[[float], bool], ceiling: float) -> float:
    """The highest rate that passes, to a 64th of `ceiling`."""
    low, high = 0.0, ceiling
    for _ in range(SEARCH_STEPS):
        middle = (low + high) / 2
        low, high = (middle, high) if passes(middle) else (low, middle)
    if low == 0:
        raise Failure("no rate was free of loss; is something else running on the machine?")
    return low


def _measure(stage: Stage, relay: str) -> dict[str, Any]:
    if relay == "nftables":
        peers = stage.start_nftables(CALLS)
    else:
        stage.start_rtpengine() if relay == "rtpengine" else stage.start_kedge(CALLS, relay)
        peers = stage.calls.set_up(CALLS, CALLS_PER_SECOND)
    load = Load(stage, peers)
    if load.offer(DELAY_RATE, 1).delivered == 0:
        raise Failure(f"{relay} delivers nothing")

    def passes(rate: float) -> bool:
        # On a virtual machine, any one second may hold a stall that is not the relay's.
        return any(trial.delivered - trial.late == trial.sent > 0.99 * rate
                   for trial in (load.offer(rate, 1) for _ in range(TRIES)))

    paced = [load.offer(DELAY_RATE, 1) for _ in range(REPEATS)]
    flooded = [load.offer(FLAT_OUT, 0.5) for _ in range(REPEATS)]
    per_cpu_second = (median(trial.delivered / trial.cpu_seconds for trial in flooded)
                      if stage.pids else None)
    offered = 2 * median(trial.sent for trial in flooded)
    return {
        "packets_per_cpu_second": per_cpu_second,
        "most_offered": offered,
        "loss_free_rate": highest(passes, 1.1 * min(offered, per_cpu_second or offered)),
        **{key: median(getattr(trial, key) for trial in paced)
           for key in ("p50_us", "p99_us", "p999_us")},
    }


def measure(setup: Setup) -> dict[str, Any]:
    results = {}
    for relay in RELAYS:
        progress(f"{CALLS} calls over a veth: {relay}")
        with Stage(setup, relay) as stage:
            results[relay] = _measure(stage, relay)
    return results
