"""100,000 calls on one instance, set up by SIP, each of which must then carry speech both ways."""
import time
from typing import Any

from .load import Load
from .processes import memory_bytes, progress
from .stage import Setup, Stage

CALLS, CALLS_PER_SECOND = 100000, 10000
RATE, SECONDS = 100000, 4.1  # two packets from every peer


def measure(setup: Setup) -> dict[str, Any]:
    progress(f"setting up {CALLS} calls on one instance")
    with Stage(setup, "scale") as stage:
        stage.start_kedge(CALLS)
        start = time.monotonic()
        peers = stage.calls.set_up(CALLS, CALLS_PER_SECOND)
        seconds = time.monotonic() - start
        trial = Load(stage, peers).offer(RATE, SECONDS)
        memory = memory_bytes(stage.pids)
    return {"calls": len(peers) // 2, "set_up_seconds": seconds, "sent": trial.sent,
            "delivered": trial.delivered, "bytes": memory}
