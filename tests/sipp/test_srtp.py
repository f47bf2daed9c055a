"""SRTP ends at each leg, and its indices outlive the media process."""
import pytest

from lab import rtp
from lab.flows import dial, hang_up, pick_up, transfer
from lab.srtp import SUITES, Session


def secure(party, suite):
    writer = Session(suite)
    party.audio.protocol = "RTP/SAVP"
    party.audio.attributes = [f"a=crypto:1 {suite} inline:{writer.key}"]
    return writer


@pytest.mark.parametrize("suite", SUITES)
def test_the_psap_has_one_key_and_no_index_twice_across_a_transfer_and_a_restart(lab, suite):
    lab.start(daemon={"log_level": "debug"})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    writers = {party: secure(party, suite) for party in (phone, psap)}
    said = {phone: [], psap: [], msc: []}
    for party in said:
        party.audio.is_checked = False

    def say(party, listener):
        packets = [party.audio.next_packet() for _ in range(5)]
        said[party] += (what.payload for what, _ in packets)

        @lab.then(f"{party} is heard by {listener}")
        def _():
            goal = len(listener.audio.heard()) + len(packets)
            for _, data in packets:
                data = writers[party].protect(data) if party in writers else data
                lab.udp(party.audio.address).sendto(data, party.audio.peer)
            lab.wait(lambda: len(listener.audio.heard()) == goal, "it is not")

    def heard(party, told=None):
        reader = told and Session.reading(told.sdp)
        return [reader.unprotect(got.packet.payload)[rtp.HEADER_SIZE:] if told else got.payload
                for got in party.audio.heard()]

    invite, answer = dial(phone, psap), pick_up(phone, psap)
    psap.audio.sequence = 2**16 - 2
    say(phone, psap)
    say(psap, phone)
    update, _ = transfer(msc, psap)
    say(msc, psap)
    hang_up(phone)
    lab.then("kedge-media is killed")(lambda: lab.kedge.kill("kedge-media"))
    lab.then("it is back")(lambda: lab.kedge.await_new("kedge-media"))
    msc.audio.skip(-5)
    say(msc, psap)
    say(psap, msc)
    hang_up(psap, msc)
    lab.play()

    assert heard(psap, update) == said[phone] + said[msc]
    assert heard(phone, answer) + heard(msc) == said[psap]
    ours = [Session.reading(message.sdp).key for message in (invite, update, answer)]
    theirs = [writer.key for writer in writers.values()]
    assert ours[0] == ours[1] and len({*ours, *theirs}) == 4
    assert not any(key[:16] in lab.kedge.log() for key in ours + theirs)
