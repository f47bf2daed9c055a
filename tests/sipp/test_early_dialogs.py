"""Before the answer: reliable provisional responses, preconditions, forks and crossing messages."""
import pytest

from lab.flows import (accept_update, cancel, cancelled, converse, dial, hang_up, move, pick_up,
                       released, renegotiate, ring, ring_reliably)
from lab.network import KEDGE_SIP
from lab.stream import PCMA, PCMU

RELIABLE = "Supported: 100rel, precondition"


def qos(local, remote):
    return [f"a=curr:qos local {local}", f"a=curr:qos remote {remote}",
            "a=des:qos mandatory local sendrecv", "a=des:qos mandatory remote sendrecv"]


def qos_of(message):
    return [line for line in message.sdp.audio.lines if ":qos " in line]


@pytest.fixture
def call(lab):
    lab.start()
    return lab.phone(), lab.psap()


def test_preconditions_run_end_to_end(lab, call):
    phone, psap = call
    msc = lab.msc()
    waiting = [*qos("sendrecv", "none"), "a=conf:qos remote sendrecv"]

    invite = dial(phone, psap, RELIABLE, body=phone.sdp(*qos("none", "none")))
    progress = ring_reliably(phone, psap, 183, 1, body=psap.sdp(*waiting))
    update, updated = renegotiate(phone, psap, phone.sdp(*qos("sendrecv", "sendrecv")),
                                  psap.sdp(*qos("sendrecv", "sendrecv")), "UPDATE")
    ringing = ring_reliably(phone, psap, 180, 2)
    psap.say(phone)
    answer = pick_up(phone, psap, body=None)
    converse(phone, psap)
    move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()

    assert {"100rel", "precondition"} <= set(invite.values("Supported"))
    assert qos_of(invite) == qos("none", "none") and qos_of(progress) == waiting
    assert qos_of(update) == qos_of(updated) == qos("sendrecv", "sendrecv")
    assert int(ringing.header("RSeq")) == int(progress.header("RSeq")) + 1
    assert answer.sdp is None


def test_an_offer_in_a_prack_is_answered_in_its_200(lab, call):
    phone, psap = call

    dial(phone, psap, RELIABLE, body=phone.sdp(*qos("none", "none")))
    psap.reply(183, "Require: 100rel", "RSeq: 41", body=psap.sdp(*qos("sendrecv", "none")))
    phone.prack(phone.expect(183), body=phone.sdp(*qos("sendrecv", "sendrecv")))
    prack = psap.expect("PRACK")
    psap.reply(200, body=psap.sdp(*qos("sendrecv", "sendrecv")))
    answer = phone.expect(200)
    pick_up(phone, psap, body=None)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert prack.header("RAck").startswith("41 ")
    assert qos_of(prack) == qos_of(answer) == qos("sendrecv", "sendrecv")


def test_only_the_psap_supports_100rel(lab, call):
    phone, psap = call

    dial(phone, psap)
    psap.reply(183, "Require: 100rel", "RSeq: 1", body=psap.sdp())
    psap.expect("PRACK")
    psap.reply(200)
    progress = phone.expect(183)
    psap.say(phone)
    answer = pick_up(phone, psap, body=None)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert progress.header("RSeq") is None and "100rel" not in progress.values("Require")
    assert answer.sdp.text == progress.sdp.text, "an unreliable answer is repeated in the 200"


def test_only_the_phone_supports_100rel_and_preconditions(lab, call):
    phone, psap = call

    invite = dial(phone, psap, "Require: 100rel, precondition",
                  body=phone.sdp(*qos("none", "none")))
    progress = ring(phone, psap, 183, body=psap.sdp())
    phone.prack(progress)
    phone.expect(200)
    phone.send("UPDATE", body=phone.sdp(*qos("sendrecv", "sendrecv")))
    updated = phone.expect(200)
    psap.say(phone)
    pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert not invite.values("Require")
    assert "a=curr:qos local sendrecv" in qos_of(progress)
    assert "a=curr:qos remote sendrecv" in qos_of(updated)


def test_the_200_waits_for_the_prack_of_the_answer(lab, call):
    phone, psap = call

    dial(phone, psap, "Require: 100rel")
    progress = ring(phone, psap, 183, body=psap.sdp())
    psap.reply(200, body=psap.sdp())
    psap.expect("ACK")
    lab.outlast(1.6)  # The PRACK was lost twice.
    phone.prack(progress)
    phone.expect(200, "PRACK")
    phone.expect(200, "INVITE")
    phone.ack()
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_what_the_psap_says_while_a_prack_is_awaited_is_not_lost(lab, call):
    phone, psap = call

    dial(phone, psap, "Require: 100rel")
    first = ring(phone, psap)
    psap.reply(183, body=psap.sdp())
    psap.reply(182)
    phone.prack(first)
    phone.expect(200, "PRACK")
    latest = phone.expect(182)
    phone.prack(latest)
    phone.expect(200, "PRACK")
    psap.say(phone)
    pick_up(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert latest.start == "SIP/2.0 182 As Scripted"


def test_a_late_offer_survives_the_180_right_behind_it(lab, call):
    phone, psap = call

    dial(phone, psap, "Supported: 100rel", body=None)
    with lab.kedge.paused():
        psap.reply(183, "Require: 100rel", "RSeq: 1", body=psap.sdp())
        psap.reply(180)
    offer = phone.expect(180)
    phone.prack(offer, body=phone.sdp())
    answer = psap.expect("PRACK")
    psap.reply(200)
    phone.expect(200)
    pick_up(phone, psap, body=None)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert offer.sdp and answer.sdp


def test_a_phone_that_requires_100rel_gets_no_18x_until_there_is_an_offer(lab, call):
    phone, psap = call

    dial(phone, psap, "Require: 100rel", body=None)
    for status in 180, 183, 180:
        psap.reply(status)
    psap.reply(200, body=psap.sdp())
    phone.expect(200)
    phone.ack(body=phone.sdp())
    psap.expect("ACK")
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


@pytest.mark.parametrize("body", [None, "v=0\nm=audio"], ids=["no SDP", "broken SDP"])
def test_a_psap_that_answers_with_nothing_usable_is_asked_again(lab, call, body):
    phone, psap = call

    dial(phone, psap)
    psap.reply(200, body=body)
    psap.expect("ACK")
    accept_update(psap)
    phone.expect(200)
    phone.ack()
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_prack_that_never_comes_does_not_cost_the_call(lab):
    lab.start(sip={"t1_ms": 60})
    phone, psap = lab.phone(), lab.psap()

    dial(phone, psap, "Require: 100rel")
    ring(phone, psap, 183, body=psap.sdp())
    answer = pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert answer.sdp, "the phone may never have seen the 183"


def test_the_psap_updates_the_early_session(lab, call):
    phone, psap = call

    dial(phone, psap, RELIABLE)
    ring_reliably(phone, psap, 183, 1, body=psap.sdp())
    psap.say(phone)
    psap.add_stream("audio", PCMA)
    renegotiate(psap, phone, psap.sdp("a=ptime:20"), method="UPDATE")
    psap.say(phone)
    pick_up(phone, psap, body=None)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


@pytest.mark.parametrize("winner", ["first", "second", "third"])
def test_the_fork_that_answers_wins(lab, call, winner):
    phone, psap = call
    forks, responses = {}, []

    dial(phone, psap)
    for tag in "first", "second", "third":
        forks[tag] = psap.add_stream("audio", PCMA)
        if tag != "third":
            responses.append(ring(phone, psap, 183 if tag == "first" else 180, tag=tag,
                                  body=psap.sdp()))
    psap.streams["audio"] = forks.pop(winner)
    responses.append(pick_up(phone, psap, tag=winner))
    converse(phone, psap)
    for loser in forks.values():
        loser.say(dropped="drop_wrong_source")
    bye, = hang_up(phone, psap)
    lab.play()

    assert len({response.header("To") for response in responses}) == 1
    assert bye.header("To").endswith(f"tag={winner}")


@pytest.mark.parametrize("ending", ["BYE", 199])
def test_a_fork_that_ends_leaves_the_call_to_the_other(lab, call, ending):
    phone, psap = call
    other = psap.audio

    dial(phone, psap)
    ring(phone, psap, 180, tag="other", body=psap.sdp())
    psap.add_stream("audio", PCMA)
    ring(phone, psap, 183, tag="ending", body=psap.sdp())
    psap.say(phone)
    if ending == "BYE":
        hang_up(psap)
    else:
        psap.reply(199, tag="ending")
        lab.then("Kedge has read it")(lambda: lab.await_options(KEDGE_SIP, "no response"))
    psap.streams["audio"] = other
    psap.say(phone)
    pick_up(phone, psap, tag="other")
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_each_reliable_fork_gets_its_own_prack(lab, call):
    phone, psap = call
    pracks = []

    dial(phone, psap)
    for tag, status in ("first", 183), ("second", 180):
        psap.add_stream("audio", PCMA)
        psap.reply(status, "Require: 100rel", "RSeq: 1", tag=tag, body=psap.sdp())
        pracks.append(psap.expect("PRACK"))
        psap.reply(200)
        phone.expect(status)
    psap.streams["audio"] = psap.all_streams[1]
    pick_up(phone, psap, tag="first", body=None)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert [prack.header("To").rpartition("tag=")[2] for prack in pracks] == ["first", "second"]


def test_the_200_may_pick_another_codec_than_the_183(lab):
    lab.start()
    phone, psap = lab.phone(codecs={**PCMU, **PCMA}), lab.psap()

    dial(phone, psap)
    ring(phone, psap, 183, tag="announcement", body=psap.sdp())
    psap.add_stream("audio", PCMU)
    answer = pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert answer.sdp.audio.formats == ["0", "101"]


def test_a_second_fork_that_answers_is_released(lab, call):
    phone, psap = call

    invite = dial(phone, psap)
    pick_up(phone, psap)
    psap.reply(200, to=invite, tag="late", body=psap.sdp())
    psap.expect("ACK")
    surplus = released(psap)
    converse(phone, psap)
    bye, = hang_up(phone, psap)
    lab.play()

    assert surplus.header("To").endswith("tag=late") and bye.header("To").endswith("tag=psap")


def test_a_200_that_crosses_the_cancel_is_cleared(lab, call):
    phone, psap = call

    dial(phone, psap)
    ring(phone, psap)
    cancel(phone, "Reason: SIP;cause=487")
    request = psap.expect("CANCEL")
    psap.reply(200)
    psap.reply(200, body=psap.sdp())
    psap.expect("ACK")
    released(psap)
    lab.play()

    assert request.header("Reason").replace(" ", "") == "SIP;cause=487"


def test_a_cancel_waits_for_the_psaps_first_response(lab, call):
    phone, psap = call

    dial(phone, psap)
    cancel(phone)
    psap.reply(180)
    cancelled(psap)
    lab.play()


def test_a_bye_ends_an_early_dialog(lab, call):
    phone, psap = call

    dial(phone, psap)
    ring(phone, psap)
    phone.send("BYE")
    phone.expect(200)
    phone.expect(487, "INVITE")
    phone.ack()
    cancelled(psap)
    lab.play()
