"""A transfer before the answer: while the PSAP rings, and before that."""
from xml.etree import ElementTree

import pytest

from lab.flows import (CLEARED, HANDOVER_CANCELLED, accept_update, cancel, cancelled, converse,
                       decline, dial, hang_up, pick_up, refused, rejected, released, ring)

ALERTING, PRE_ALERTING = "+g.3gpp.srvcc-alerting", "+g.3gpp.ps2cs-srvcc-orig-pre-alerting"
PACKAGE = "g.3gpp.state-and-event"
BOTH = ALERTING, PRE_ALERTING


def parties(lab, of_phone=BOTH, of_msc=BOTH, **keys):
    lab.start(transfer=keys)
    phone, psap = lab.phone(), lab.psap()
    msc = lab.msc(headers=["Supported: 100rel", f"Recv-Info: {PACKAGE}"])
    phone.contact = ";".join([phone.contact, *of_phone])
    msc.contact = ";".join([msc.contact, *of_msc])
    return phone, psap, msc


def take_over_early(msc):
    """Returns the 183 and the INFO."""
    msc.invite()
    progress = msc.expect(183)
    msc.prack(progress)
    msc.expect(200, "PRACK")
    info = msc.expect("INFO")
    msc.reply(200)
    return progress, info


def answer_on_cs(msc, psap, *old_legs):
    """Once it has answered, the PSAP is told of the transfer."""
    pick_up(msc, psap)
    accept_update(psap)
    msc.say(psap)
    psap.say(msc, *old_legs)


def ringing_on_cs(lab):
    phone, psap, msc = parties(lab)
    dial(phone, psap)
    ring(phone, psap, body=psap.sdp())
    take_over_early(msc)
    return phone, psap, msc


@pytest.mark.parametrize("early_media", [True, False], ids=["early media", "no SDP yet"])
@pytest.mark.parametrize("status, state", [(180, "early"), (183, "pre-alerting")])
def test_the_psaps_answer_goes_to_the_msc(lab, status, state, early_media):
    phone, psap, msc = parties(lab, source_release_ms=100)

    dial(phone, psap)
    provisional = ring(phone, psap, status, body=psap.sdp() if early_media else None)
    if early_media:
        psap.say(phone)
    progress, info = take_over_early(msc)
    rejected(phone, 480)
    if early_media:
        psap.say(msc)
    answer_on_cs(msc, psap)
    lab.expect_status(calls=1, ports=2)
    hang_up(msc, psap)
    lab.play()

    assert set(BOTH) <= set(provisional.header("Feature-Caps").split(";"))
    assert "100rel" in progress.values("Require") and progress.sdp
    assert info.header("Info-Package") == PACKAGE
    assert info.header("Content-Type") == "application/vnd.3gpp.state-and-event-info+xml"
    root = ElementTree.fromstring(info.body)
    assert (root.tag, root.findtext("state-info"), root.findtext("direction")) \
        == ("state-and-event-info", state, "initiator")


def test_ringing_that_starts_after_the_transfer_reaches_the_msc(lab):
    phone, psap, msc = parties(lab)

    dial(phone, psap)
    ring(phone, psap, 183, body=psap.sdp())
    take_over_early(msc)
    psap.say(phone, msc)
    msc.prack(ring(msc, psap, body=psap.sdp()))
    msc.expect(200, "PRACK")
    cancel(phone)
    answer_on_cs(msc, psap)
    hang_up(psap, msc)
    lab.play()


@pytest.mark.parametrize("of_phone, of_msc, status", [
    ((), BOTH, 180), (BOTH, (), 180), ((ALERTING,), BOTH, 183), (BOTH, (ALERTING,), 183),
], ids=["phone", "MSC", "phone before the 180", "MSC before the 180"])
def test_a_side_that_lacks_the_feature_gives_480(lab, of_phone, of_msc, status):
    phone, psap, msc = parties(lab, of_phone, of_msc)

    dial(phone, psap)
    provisional = ring(phone, psap, status, body=psap.sdp())
    refused(msc, 480)
    pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    offered = (provisional.header("Feature-Caps") or "").split(";")
    assert tuple(tag for tag in BOTH if tag in offered) == of_phone


def test_the_psap_answers_before_the_msc_has_sent_its_prack(lab):
    phone, psap, msc = parties(lab, source_release_ms=100)

    dial(phone, psap)
    ring(phone, psap, body=psap.sdp())
    msc.invite()
    progress = msc.expect(183)
    psap.reply(200, body=psap.sdp())
    psap.expect("ACK")
    msc.prack(progress)
    msc.expect(200, "PRACK")
    info = msc.expect("INFO")
    msc.expect(200, "INVITE")
    msc.reply(200, to=info)
    msc.ack()
    accept_update(psap)
    rejected(phone, 480)
    converse(msc, psap)
    hang_up(msc, psap)
    lab.play()


def test_the_psaps_refusal_ends_both_legs(lab):
    phone, psap, msc = ringing_on_cs(lab)

    decline(psap, 486)
    rejected(msc, 486)
    rejected(phone, 486)
    lab.play()


def test_the_caller_gives_up_on_cs(lab):
    phone, psap, msc = ringing_on_cs(lab)

    cancel(msc, "Reason: Q.850;cause=16")
    cancelled(psap)
    rejected(phone, 480)
    lab.play()


def test_the_phones_cancel_ends_only_the_old_leg(lab):
    phone, psap, msc = ringing_on_cs(lab)

    cancel(phone)
    answer_on_cs(msc, psap)
    hang_up(msc, psap)
    lab.play()


def test_a_transfer_that_the_msc_takes_back_leaves_the_phone_ringing(lab):
    phone, psap, msc = parties(lab, source_release_ms=100)

    dial(phone, psap)
    ring(phone, psap, body=psap.sdp())
    msc.invite()
    msc.expect(183)
    cancel(msc, CLEARED)
    lab.outlast(0.3)
    pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_cancelled_handover_returns_the_ringing_call_to_the_phone(lab):
    phone, psap, msc = ringing_on_cs(lab)

    phone.send("UPDATE", HANDOVER_CANCELLED, body=phone.sdp())
    phone.expect(200)
    rejected(msc, 480)
    pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_handover_that_is_cancelled_after_the_answer_gives_the_phone_its_200(lab):
    phone, psap, msc = ringing_on_cs(lab)
    answer_on_cs(msc, psap, phone)

    phone.send("UPDATE", HANDOVER_CANCELLED, body=phone.sdp())
    phone.expect(200, "UPDATE")
    phone.expect(200, "INVITE")
    phone.ack()
    released(msc)
    accept_update(psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()
