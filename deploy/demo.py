"""The demo that deploy/demo.sh runs: one call, one transfer, and a verdict from the capture."""
import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from lab import flows, rtp, speech
from lab.lab import Lab
from lab.packet import Packet
from lab.party import Party

CALLER = "There is a fire at twelve Harbour Street. Two people are still on the second floor."
CALL_TAKER = "Emergency services. I can hear you. Stay on the line, help is on its way."
# What Kedge may add to the senders' own longest gap. It leaves room for a busy machine.
GAP_LIMIT_S = 0.3


class Call(NamedTuple):
    phone: Party
    psap: Party
    msc: Party


class Measurement(NamedTuple):
    sent: int
    received: int
    lost: int
    ssrc_changes: int
    sequence_breaks: int
    longest_gap_s: float
    senders_gap_s: float

    @property
    def clean(self) -> bool:
        return (self.received == self.sent > 0
                and self.lost == self.ssrc_changes == self.sequence_breaks == 0
                and self.longest_gap_s - self.senders_gap_s < GAP_LIMIT_S)


def place_call(lab: Lab, caller: str, call_taker: str) -> Call:
    """The caller's words start on the PS leg and, from their middle, go on over the CS leg."""
    phone, psap, msc = call = Call(lab.phone(), lab.psap(), lab.msc())
    words, replies = speech.synthesize(caller, "en+f3"), speech.synthesize(call_taker)
    frames = {phone: words[:len(words) // 2], msc: words[len(words) // 2:], psap: replies}

    def speak(party: Party) -> None:
        party.play(speech.record(party.audio, frames[party], lab.folder / f"{party}-speech.pcap"))

    def await_speech(party: Party, frames_left: int = 0) -> None:
        lab.until(f"{party} has spoken", lambda: len(lab.capture.media(party.audio.address))
                  >= len(frames[party]) - frames_left)

    flows.dial(phone, psap)
    psap.reply(180)
    phone.expect(180)
    flows.pick_up(phone, psap)
    speak(phone)
    speak(psap)
    # The network prepares the CS leg while the phone is still on the old radio.
    await_speech(phone, frames_left=20)
    flows.transfer(msc, psap)
    await_speech(phone)
    speak(msc)
    flows.released(phone)
    await_speech(msc)
    await_speech(psap)
    # Packets still on their way get time to arrive; those that never do are for the verdict.
    lab.then("the last packets arrive")(lambda: lab.poll(
        lambda: len(psap.audio.heard()) >= len(words), 2))
    flows.hang_up(psap, msc)
    lab.play()
    return call


def uplink(lab: Lab, call: Call) -> tuple[list[Packet], list[Packet]]:
    """The RTP that the caller sent over either leg, and the RTP that reached the PSAP."""
    legs = call.phone.audio.address, call.msc.audio.address
    return ([packet for packet in lab.capture.media() if packet.source in legs],
            [heard.packet for heard in call.psap.audio.heard()])


def longest_gap(packets: list[Packet]) -> float:
    return max((b.time - a.time for a, b in zip(packets, packets[1:])), default=0.0)


def measure(sent: list[Packet], received: list[Packet]) -> Measurement:
    heard = rtp.parse_all(received)
    steps = list(zip(heard, heard[1:]))
    # Kedge numbers the packets itself, so only the payloads can show that none went missing.
    missing = (Counter(said.payload for said in rtp.parse_all(sent))
               - Counter(got.payload for got in heard))
    return Measurement(
        sent=len(sent), received=len(received), lost=missing.total(),
        ssrc_changes=sum(a.ssrc != b.ssrc for a, b in steps),
        sequence_breaks=sum((b.sequence - a.sequence) % 2**16 != 1 for a, b in steps),
        longest_gap_s=longest_gap(received), senders_gap_s=longest_gap(sent))


def print_timeline(lab: Lab, call: Call) -> None:
    events = lab.timeline()
    for party in call:
        for arrow, packets in (("==>", lab.capture.media(source=party.audio.address)),
                               ("<==", lab.capture.media(destination=party.audio.address))):
            for which, packet in zip(("first", "last"), packets[:1] + packets[-1:]):
                header = rtp.parse(packet)
                events.append((packet.time, f"{party.name:6} {arrow} kedge   {which} RTP: "
                               f"SSRC {header.ssrc:08x}, sequence {header.sequence}"))
    events.sort()
    print("\nThe call, as captured:")
    for time, text in events:
        print(f"  {time - events[0][0]:7.3f} s  {text}")


def report(measured: Measurement) -> int:
    """Prints the verdict, and returns it as an exit status."""
    print(f"""
What the PSAP received across the transfer:
  packets          {measured.received} of {measured.sent} sent
  packets lost     {measured.lost}
  SSRC changes     {measured.ssrc_changes}
  sequence breaks  {measured.sequence_breaks}
  longest gap      {measured.longest_gap_s * 1000:.1f} ms \
(the senders' own: {measured.senders_gap_s * 1000:.1f} ms; a packet is due every 20 ms)

The transfer was {"clean" if measured.clean else "NOT clean"}.""")
    return 0 if measured.clean else 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kedge", type=Path, help="the program")
    parser.add_argument("folder", type=Path, help="where the logs and the capture go")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    try:
        with Lab(arguments.kedge, folder) as lab:
            lab.start(transfer={"source_release_ms": 2000})
            print("\nKedge is up. SIPp places the call, which takes about six seconds.", flush=True)
            call = place_call(lab, CALLER, CALL_TAKER)
            lab.verify()
            print_timeline(lab, call)
            speech.write_wave(folder / "psap.wav", [got.payload for got in call.psap.audio.heard()])
            print(f"\nIn {folder}: psap.wav (what the PSAP heard), capture.pcap and kedge.log.")
            return report(measure(*uplink(lab, call)))
    except (AssertionError, OSError) as error:
        print("The demo failed:", error, *getattr(error, "__notes__", ()),
              f"(see {folder / 'kedge.log'})", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
