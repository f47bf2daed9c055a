"""The results as rows, each with its target."""
from collections.abc import Iterator
from typing import Any, NamedTuple

DRIVERS = {"af_packet": 4, "af_xdp": 6}  # and how many times rtpengine's packets each must relay
PERCENTILES = {"p50_us": "p50", "p99_us": "p99", "p999_us": "p99.9"}
NOTE = ("rtpengine relays in user space, without its kernel module. "
        "No figure comes from a physical NIC.")


class Row(NamedTuple):
    measure: str
    kedge: str
    beside: str
    target: str
    met: bool


def _relay(results: Any) -> Iterator[Row]:
    for size in results:
        ns = size["ns_per_packet"]
        yield Row(f"Ring ports, {size['calls']:,} calls",
                  f"{ns:.1f} ns/packet, {1e3 / ns:.0f} Mpps",
                  f"floor {size['floor_ns_per_packet']:.1f} ns", f"{size['ratio']:.2f}x <= 1.5x",
                  size["ratio"] <= 1.5)


def _swaps(swaps: Any) -> Iterator[Row]:
    kept = swaps["quiet_ns_per_packet"] / swaps["swapping_ns_per_packet"]
    yield Row(f"{swaps['swaps']:,} swaps: packets", f"{swaps['delivered']:,} delivered", "",
              f"{swaps['lost']} lost, {swaps['faults']} wrong",
              swaps["lost"] == swaps["faults"] == 0)
    yield Row(f"  at {swaps['per_second']:,} a second: throughput",
              f"{swaps['swapping_ns_per_packet']:.1f} ns/packet",
              f"no swaps {swaps['quiet_ns_per_packet']:.1f} ns", f"{kept:.1%} >= 95%", kept >= 0.95)


def _link(link: Any) -> Iterator[Row]:
    peer, kernel = link["rtpengine"], link["nftables"]
    for driver, least in DRIVERS.items():
        ours, key = link[driver], "packets_per_cpu_second"
        ratio = ours[key] / peer[key]
        yield Row(f"{driver}: packets per CPU-second", f"{ours[key]:,.0f}",
                  f"rtpengine {peer[key]:,.0f}", f"{ratio:.1f}x >= {least}x", ratio >= least)
        key = "loss_free_rate"
        yield Row("  loss-free packets a second", f"{ours[key]:,.0f}",
                  f"rtpengine {peer[key]:,.0f}, nftables {kernel[key]:,.0f}", "ahead",
                  ours[key] > peer[key])
        for key, name in PERCENTILES.items():
            yield Row(f"  delay {name}", f"{ours[key]:,.0f} us",
                      f"rtpengine {peer[key]:,.0f}, nftables {kernel[key]:,.0f}", "ahead",
                      ours[key] < peer[key])


def _transfers(results: Any) -> Iterator[Row]:
    (few, light), (many, heavy) = results.items()
    for key, name in ("answer", "200"), ("first_packet", "first packet"):
        def show(delays: Any) -> str:
            return f"p50 {delays[key + '_p50_us']:,.0f}, p99 {delays[key + '_p99_us']:,.0f} us"
        ratio = heavy[key + "_p99_us"] / light[key + "_p99_us"]
        yield Row(f"Transfer to {name}, {int(many):,} held", show(heavy),
                  f"{few} held: {show(light)}", f"p99 {ratio:.2f}x <= 1.5x", ratio <= 1.5)


def _cost(cost: Any) -> Iterator[Row]:
    ours, peer = cost["kedge"], cost["kamailio"]
    key = "cpu_us_per_call"
    yield Row("CPU per call set up and cleared", f"{ours[key]:,.0f} us",
              f"Kamailio + rtpengine {peer[key]:,.0f}", f"{ours[key] / peer[key]:.2f}x < 1x",
              ours[key] < peer[key])
    key = "bytes_per_call"
    yield Row("Memory per held call", f"{ours[key] / 1e3:.1f} kB",
              f"Kamailio + rtpengine {peer[key] / 1e3:.1f}",
              f"{ours[key] / peer[key]:.2f}x <= 0.25x", 4 * ours[key] <= peer[key])
    key = "idle_share_of_core"
    yield Row("CPU when idle", f"{ours[key]:.1%} of a core",
              f"Kamailio + rtpengine {peer[key]:.1%}", "< 5%", ours[key] < 0.05)


def _scale(scale: Any) -> Iterator[Row]:
    lost = scale["sent"] - scale["delivered"]
    yield Row(f"{scale['calls']:,} calls on one instance",
              f"set up in {scale['set_up_seconds']:.0f} s, {scale['bytes'] / 1e9:.1f} GB", "",
              f"{lost} of {scale['sent']:,} lost", lost == 0)


def _treatments(results: Any) -> Iterator[Row]:
    for suite, row in results["protect"].items():
        yield Row(f"Protecting a packet, {suite}", f"{row['ns']:.0f} ns",
                  f"stock libsrtp2 {row['beside_ns']:,.0f}", f"{1 / row['ratio']:.1f}x >= 8x",
                  8 * row["ratio"] <= 1)
    row = results["repack"]
    yield Row("AMR repacking, 10,000 calls", f"{row['ns']:.1f} ns/packet",
              f"plain relay {row['beside_ns']:.1f} ns", f"{row['ratio']:.2f}x <= 2x",
              row["ratio"] <= 2)
    row = results["transcode"]
    yield Row("AMR-WB to G.711 calls a core", f"{20e6 / row['ns']:.0f}",
              f"bare codecs {20e6 / row['beside_ns']:.0f}", f"{1 / row['ratio']:.0%} >= 85%",
              0.85 * row["ratio"] <= 1)


def _srtp(srtp: Any) -> Iterator[Row]:
    for driver in DRIVERS:
        ratio = srtp[driver] / srtp["rtpengine"]
        yield Row(f"{driver}: SRTP packets per CPU-second", f"{srtp[driver]:,.0f}",
                  f"rtpengine {srtp['rtpengine']:,.0f}", f"{ratio:.1f}x >= 4x", ratio >= 4)


def _busy(busy: Any) -> Iterator[Row]:
    yield Row(f"Delay p99 beside {busy['calls']} transcoded calls", f"{busy['p99_us']:,.0f} us",
              f"none transcoded {busy['idle_p99_us']:,.0f}", "reported", True)


_PARTS = {"relay": _relay, "swaps": _swaps, "link": _link, "transfers": _transfers, "cost": _cost,
          "scale": _scale, "treatments": _treatments, "srtp": _srtp, "busy": _busy}


def text(results: dict[str, Any]) -> str:
    rows = [row for name, part in _PARTS.items() if name in results for row in part(results[name])]
    lines = [("Measure", "Kedge", "Beside", "Target", "")]
    lines += [(*row[:4], "met" if row.met else "MISSED") for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines)]
    return "\n".join(["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines] + [NOTE])
