"""SRTP, repacking and transcoding: in one process, and over a veth."""
import contextlib
import json
import os
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any

from lab import codec, rtp, speech
from lab.network import FAR_NET, bound_socket

from .calls import CALLS_PER_HOST, OFFER, Peer
from .link import CALLS, CALLS_PER_SECOND, DELAY_RATE, FLAT_OUT, REPEATS
from .load import Load
from .processes import Failure, progress, threads_named
from .stage import Setup, Stage

WORDS = "There is a fire at twelve Harbour Street. Two people are still on the second floor."
PHONE_KEY = "QW55IGtleSBkb2VzIGZvciBhIGJlbmNobWFyay4u"
SECURE_OFFER = [OFFER[0].replace("RTP/AVP", "RTP/SAVP"), *OFFER[1:],
                f"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{PHONE_KEY}"]
# The PSAP has no such packing, and so takes the A-law that Kedge adds.
WIDEBAND_TYPE, ALAW_TYPE = 117, 8
TRANSCODED_OFFER = [f"RTP/AVP {WIDEBAND_TYPE}", f"a=rtpmap:{WIDEBAND_TYPE} AMR-WB/16000"]
TRANSCODED_CALLS = 50  # the default capacity


def _run(setup: Setup, *arguments: object) -> Any:
    result = subprocess.run(
        ["taskset", "--cpu-list", str(setup.relay_cpu),
         setup.build / "bench/kedge-bench-treatments", *map(str, arguments)],
        capture_output=True, text=True)
    if result.returncode != 0:
        raise Failure(f"{arguments[0]} failed its own check:\n{result.stdout}{result.stderr}")
    return json.loads(result.stdout)


def measure_alone(setup: Setup) -> dict[str, Any]:
    progress("SRTP, repacking and transcoding, with no kernel in the way")
    words = setup.folder / "speech.raw"
    words.write_bytes(speech.synthesize(WORDS))
    return {"protect": _run(setup, "protect"), "repack": _run(setup, "repack"),
            "transcode": _run(setup, "transcode", words)}


def measure_srtp(setup: Setup) -> dict[str, float]:
    """Packets per CPU-second. Each is decrypted or encrypted, as only the phones have SRTP."""
    results = {}
    for relay in "af_packet", "af_xdp", "rtpengine":
        progress(f"{CALLS} SRTP calls over a veth: {relay}")
        with Stage(setup, f"srtp-{relay}") as stage:
            if relay == "rtpengine":
                stage.start_rtpengine()
            else:
                stage.start_kedge(CALLS, relay, "psap_srtp = off")
            peers = stage.calls.set_up(CALLS, CALLS_PER_SECOND, SECURE_OFFER)
            load = Load(stage, peers, [(PHONE_KEY, key) for key in stage.calls.keys()])
            warming = load.offer(DELAY_RATE, 1)
            if warming.delivered < 0.9 * warming.sent:
                raise Failure(f"{relay} delivers {warming.delivered} of {warming.sent} packets")
            trials = [load.offer(FLAT_OUT, 0.5) for _ in range(REPEATS)]
            results[relay] = median(trial.delivered / trial.cpu_seconds for trial in trials)
    return results


@contextlib.contextmanager
def _talking(peers: Sequence[Peer]) -> Iterator[None]:
    """Both ends of each call speak for as long as the block lasts, the calls evenly spread."""
    sound = speech.synthesize(WORDS)
    voices = [(WIDEBAND_TYPE, 320, codec.AMR_WB.encode(sound)),
              (ALAW_TYPE, 160, codec.PCMA.encode(sound))]
    done = threading.Event()

    def talk() -> None:
        start, count = time.monotonic(), 0
        while not done.wait(start + speech.FRAME_S * count / len(peers) - time.monotonic()):
            number, index = divmod(count, len(peers))
            kind, ticks, payloads = voices[index % 2]
            sockets[index].sendto(rtp.build(kind, number, number * ticks, index, payloads[
                (number + 37 * index) % len(payloads)]), peers[index].relay)
            count += 1

    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(bound_socket(peer.own)) for peer in peers]
        thread = threading.Thread(target=talk)
        thread.start()
        stack.callback(thread.join)
        stack.callback(done.set)
        yield


def measure_busy(setup: Setup) -> dict[str, float]:
    """The delay of relayed calls. The codec thread has the load's CPU, as there are only two."""
    progress(f"{CALLS} relayed calls beside {TRANSCODED_CALLS} transcoded ones")
    with Stage(setup, "busy") as stage:
        stage.start_kedge(CALLS + TRANSCODED_CALLS)
        load = Load(stage, stage.calls.set_up(CALLS, CALLS_PER_SECOND))
        transcoded = stage.calls.set_up(TRANSCODED_CALLS, CALLS_PER_SECOND, TRANSCODED_OFFER,
                                        CALLS_PER_HOST)
        for peer in transcoded[:2]:
            stage.network.address(FAR_NET, peer.own[0].removeprefix(FAR_NET))
        thread, = threads_named(stage.pids, "kedge-codec")
        os.sched_setaffinity(int(thread.name), {setup.load_cpu})

        def codec_seconds() -> float:
            return int((thread / "schedstat").read_text().split()[0]) / 1e9

        def p99_us() -> float:
            load.offer(DELAY_RATE, 1)
            return median(load.offer(DELAY_RATE, 1).p99_us for _ in range(REPEATS))

        idle_us = p99_us()
        with _talking(transcoded):
            start = codec_seconds(), time.monotonic()
            busy_us = p99_us()
            share = (codec_seconds() - start[0]) / (time.monotonic() - start[1])
    if share < 0.05:
        raise Failure("the calls were not transcoded")
    return {"calls": TRANSCODED_CALLS, "idle_p99_us": idle_us, "p99_us": busy_us,
            "codec_share_of_core": share}
