"""The fast path alone, over ring ports. kedge-bench-fast-path does the work."""
import json
import subprocess
from typing import Any

from .processes import Failure, progress
from .stage import Setup


def _run(setup: Setup, part: str) -> Any:
    result = subprocess.run(["taskset", "--cpu-list", str(setup.relay_cpu),
                             setup.build / "bench/kedge-bench-fast-path", "--json", part],
                            capture_output=True, text=True)
    if result.returncode != 0:
        raise Failure(f"the fast path failed its own check:\n{result.stdout}{result.stderr}")
    return json.loads(result.stdout)[part]


def measure_relay(setup: Setup) -> Any:
    progress("the fast path over ring ports, beside the floor")
    return _run(setup, "relay")


def measure_swaps(setup: Setup) -> Any:
    progress("100,000 swaps under full load")
    return _run(setup, "swaps")
