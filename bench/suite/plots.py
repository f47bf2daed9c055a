"""The plots of docs/performance.md."""
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib  # type: ignore[import]
from matplotlib.figure import Figure  # type: ignore[import]

from .table import PERCENTILES

RELAYS = {"af_packet": "Kedge, af_packet", "af_xdp": "Kedge, af_xdp", "rtpengine": "rtpengine",
          "nftables": "nftables NAT"}
OURS, THEIRS = "#1f6fb2", "#9a9a9a"

Panel = Mapping[str, float]


def _draw(path: Path, panels: Mapping[str, Panel]) -> None:
    """A bar chart for each panel."""
    figure = Figure(figsize=(9, 0.9 + 0.32 * max(map(len, panels.values()))), layout="constrained")
    for axes, (title, bars) in zip(figure.subplots(1, len(panels), squeeze=False)[0],
                                   panels.items()):
        drawn = axes.barh(list(bars), list(bars.values()),
                          color=[OURS if name.startswith("Kedge") else THEIRS for name in bars])
        axes.bar_label(drawn, [f"{value:,.{int(value < 100)}f}" for value in bars.values()],
                       padding=3)
        axes.set_title(title, loc="left", fontsize=10)
        axes.set_xticks([])
        axes.margins(x=0.25)
        axes.invert_yaxis()
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "kedge"}):
        figure.savefig(path, metadata={"Date": None})


def draw(results: dict[str, Any], folder: Path) -> None:
    def of_relays(key: str, unit: float = 1) -> Panel:
        return {name: results["link"][relay][key] / unit for relay, name in RELAYS.items()
                if results["link"][relay][key] is not None}

    if "link" in results:
        _draw(folder / "throughput.svg", {
            "Thousand packets per CPU-second": of_relays("packets_per_cpu_second", 1e3),
            "Loss-free rate, thousand packets a second": of_relays("loss_free_rate", 1e3)})
        _draw(folder / "delay.svg",
              {f"Delay {name}, µs": of_relays(key) for key, name in PERCENTILES.items()})
    if "relay" in results:
        _draw(folder / "fast-path.svg", {
            f"{size['calls']:,} calls, ns/packet":
                {"Kedge": size["ns_per_packet"], "Floor": size["floor_ns_per_packet"]}
            for size in results["relay"]})
    if "cost" in results:
        _draw(folder / "cost.svg", {
            title: {"Kedge": results["cost"]["kedge"][key] / unit,
                    "Kamailio + rtpengine": results["cost"]["kamailio"][key] / unit}
            for title, key, unit in (("CPU per call, µs", "cpu_us_per_call", 1),
                                     ("Memory per held call, kB", "bytes_per_call", 1e3))})
