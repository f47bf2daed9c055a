"""What a call costs in CPU and memory, and what an anchor costs with no call.

Each anchor runs three times over: one stays idle, one holds its calls, and one has had them set up
and cleared. All then wait together until their SIP transactions have ended.
"""
import contextlib
import time
from typing import Any

from .processes import cpu_seconds, memory_bytes, progress
from .stage import Setup, Stage

CALLS, CALLS_PER_SECOND = 4000, 1000
TRANSACTION_LIFE_S = 34  # 64 * T1, and a margin
ANCHORS = "kedge", "kamailio"


def measure(setup: Setup) -> dict[str, Any]:
    pids, began = {}, {}
    with contextlib.ExitStack() as stack:
        for anchor in ANCHORS:
            progress(f"setting up, holding and clearing {CALLS} calls: {anchor}")
            for role in "idle", "held", "cleared":
                stage = stack.enter_context(Stage(setup, f"{anchor}-{role}"))
                if anchor == "kedge":
                    # Tables are made at the start, and count as the memory of the calls.
                    stage.start_kedge(1 if role == "idle" else CALLS)
                else:
                    stage.start_rtpengine()
                pids[anchor, role] = stage.pids
                began[anchor, role] = cpu_seconds(stage.pids), time.monotonic()
                if role != "idle":
                    stage.calls.set_up(CALLS, CALLS_PER_SECOND)
                if role == "cleared":
                    stage.calls.clear(CALLS_PER_SECOND)
        progress(f"waiting {TRANSACTION_LIFE_S} s for the transactions to end")
        time.sleep(TRANSACTION_LIFE_S)

        cpu = {key: cpu_seconds(pids[key]) - start for key, (start, _) in began.items()}
        wall = {key: time.monotonic() - start for key, (_, start) in began.items()}
        memory = {key: memory_bytes(pids[key]) for key in pids}

    def of(anchor: str) -> dict[str, float]:
        idle = cpu[anchor, "idle"] / wall[anchor, "idle"]
        work = cpu[anchor, "cleared"] - idle * wall[anchor, "cleared"]
        return {"idle_share_of_core": idle, "idle_bytes": memory[anchor, "idle"],
                "cpu_us_per_call": 1e6 * work / CALLS,
                "bytes_per_call": (memory[anchor, "held"] - memory[anchor, "idle"]) / CALLS}

    return {anchor: of(anchor) for anchor in ANCHORS}
