"""Real speech through each pair of codecs, across a transfer; and a lack of capacity."""
import pytest

import demo
from lab import speech
from lab.codec import AMR, AMR_ALIGNED, AMR_WB, AMR_WB_ALIGNED, PCMA, PCMU, speaking
from lab.flows import accept_update, decline, dial, hang_up, pick_up, take_over
from lab.lab import imei

CALLER = "Fire at twelve Harbour Street, second floor."
CALL_TAKER = "Stay on the line, help is coming."

# The phone, the MSC and the PSAP. Both ways are heard, so these hold all twelve ordered pairs.
CALLS = {
    "A-law PSAP": (AMR_WB, AMR, PCMA),
    "u-law PSAP": (AMR_ALIGNED, AMR_WB_ALIGNED, PCMU),
    "transcoding starts": (AMR_WB, AMR, AMR_WB),
    "repacking starts": (AMR, AMR_ALIGNED, AMR),
    "transcoding ends": (AMR_WB, PCMU, PCMA),
}


@pytest.mark.parametrize("codecs", CALLS.values(), ids=CALLS)
def test_speech_is_recognised_both_ways_across_a_transfer(lab, codecs):
    lab.start(transfer={"source_release_ms": 1000})
    call = demo.place_call(lab, CALLER, CALL_TAKER, *codecs)

    measured = demo.measure(call, demo.received(call.psap))
    assert measured.ssrc_changes == measured.sequence_breaks == measured.clock_faults == 0
    assert min(measured.recognised) >= demo.LEAST_RECOGNISED
    for caller in call.phone, call.msc:
        heard = call.decode(caller, demo.received(caller))
        assert speech.duration(heard) > 0.8
        assert speech.recognised(heard, within=call.said[call.psap]) >= demo.LEAST_RECOGNISED
        assert speech.recognised(heard, within=call.said[caller]) < 0.3, "the measure is blind"
    assert lab.kedge.counters()["drop_bad_payload"] == 0


def test_past_the_capacity_the_psap_is_asked_to_change_and_the_call_goes_on(lab):
    lab.start(media={"calls_per_codec_thread": 1}, transfer={"remote_update": "when_needed"})
    first, first_psap = speaking(lab.phone(instance=imei(1)), AMR_WB), lab.psap()
    phone, psap = speaking(lab.phone(), AMR_WB), speaking(lab.psap(), AMR_WB)
    msc = speaking(lab.msc(), AMR)
    for call in (first, first_psap), (phone, psap):
        dial(*call)
        pick_up(*call)
    lab.expect_status(transcoded=1, overbooked=0)

    take_over(msc)
    update = psap.expect("INVITE")
    lab.expect_status(transcoded=1, overbooked=1)
    decline(psap, 488)
    msc.play(speech.record(msc.audio, AMR.encode(speech.synthesize("Hello?")), lab.folder / "pcap"))
    lab.until("the PSAP hears the MSC", lambda: len(psap.audio.heard()) > 10)

    hang_up(phone)
    accept_update(speaking(psap, AMR))
    lab.expect_status(calls=2, transcoded=1, overbooked=0)
    hang_up(msc, psap)
    hang_up(first, first_psap)
    lab.play()

    assert update.sdp.audio.formats == ["118"]
    assert "the codec threads are full" in lab.kedge.log()


def test_a_g711_psap_gets_a_call_even_past_the_capacity(lab):
    lab.start(media={"calls_per_codec_thread": 1})
    calls = [(speaking(lab.phone(instance=imei(serial)), AMR_WB), lab.psap()) for serial in (1, 2)]
    for call in calls:
        dial(*call)
        pick_up(*call)
    update = calls[1][1].expect("INVITE")
    decline(calls[1][1], 488)
    lab.expect_status(calls=2, overbooked=1)
    for call in calls:
        hang_up(*call)
    lab.play()

    assert update.sdp.audio.formats == ["116"]
