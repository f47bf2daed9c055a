"""Runs the benchmarks, prints the table, and writes the JSON and the plots."""
import argparse
import json
import os
import platform
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from . import cost, fast_path, link, plots, scale, table, transfers, treatments
from .processes import Failure, progress, two_cpus
from .stage import Setup

PARTS = {"relay": fast_path.measure_relay, "swaps": fast_path.measure_swaps, "link": link.measure,
         "transfers": transfers.measure, "cost": cost.measure, "scale": scale.measure,
         "treatments": treatments.measure_alone, "srtp": treatments.measure_srtp,
         "busy": treatments.measure_busy}


def machine() -> dict[str, Any]:
    cpu = dict(re.findall(r"(?m)^(.*?)\s*: (.*)$", Path("/proc/cpuinfo").read_text()))
    packages = subprocess.run(["dpkg-query", "--show", "libdpdk-dev", "rtpengine-daemon",
                               "kamailio", "nftables"], capture_output=True, text=True).stdout
    return {"cpu": cpu.get("model name"), "cpu_family": cpu.get("cpu family"),
            "cpus": os.cpu_count(), "virtual": "hypervisor" in cpu.get("flags", ""),
            "kernel": platform.release().partition("-")[0],
            "packages": dict(line.split("\t") for line in packages.splitlines())}


def main() -> int:
    parser = argparse.ArgumentParser(prog="bench/run.sh", description=__doc__, epilog=(
        "The exit status is 1 if a part could not run. A missed target is only reported."))
    parser.add_argument("parts", nargs="*", metavar="PART",
                        help=f"any of {', '.join(PARTS)}; the default is all")
    parser.add_argument("--output", type=Path, metavar="FOLDER",
                        help="for results.json and the plots; the default is in the build folder")
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(PARTS)}")

    output = arguments.output or arguments.build / "results"
    setup = Setup(arguments.build, arguments.build / "results/logs", *two_cpus())
    for folder in output, setup.folder:
        folder.mkdir(parents=True, exist_ok=True)
    os.sched_setaffinity(0, {setup.load_cpu})

    results, status = {"machine": machine()}, 0
    for name in arguments.parts or PARTS:
        try:
            results[name] = PARTS[name](setup)
        except (Failure, OSError, subprocess.CalledProcessError) as error:
            progress(f"{name} FAILED: {error}")
            status = 1
    (output / "results.json").write_text(json.dumps(
        json.loads(json.dumps(results), parse_float=lambda text: round(float(text), 4)),
        indent=1) + "\n")
    plots.draw(results, output)
    print(table.text(results), f"The JSON and the plots are in {output}.", sep="\n")
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(f"bench/run.sh: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
