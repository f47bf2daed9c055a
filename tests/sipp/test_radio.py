"""Transfers that the radio spoils: cancelled, late, doubled, or never finished."""
import pytest

from lab.flows import (BEARER_LOST, CLEARED, HANDOVER_CANCELLED, accept_update, cancel, connect,
                       converse, dial, hang_up, move, pick_up, refused, released, renegotiate,
                       return_to, take_over, transfer)
from lab.stream import G729


@pytest.fixture
def overlap(lab):
    """Starts Kedge with these [transfer] keys, and plays a transfer until the MSC is heard."""
    def play(**keys):
        lab.start(transfer=keys)
        phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
        connect(phone, psap)
        transfer(msc, psap)
        msc.say(psap)
        return phone, psap, msc
    return play


@pytest.mark.parametrize("method, reason", [
    ("INVITE", HANDOVER_CANCELLED), ("UPDATE", HANDOVER_CANCELLED),
    ("INVITE", 'Reason: Q.850;cause=31, sip ; Cause=487 ; text="handover canceled, sorry"'),
], ids=["re-INVITE", "UPDATE", "among several reasons"])
def test_a_cancelled_handover_swaps_back_and_another_may_follow(lab, overlap, method, reason):
    phone, psap, msc = overlap()
    second = lab.msc()

    return_to(phone, psap, method, reason)
    released(msc)
    converse(phone, psap)
    lab.expect_status(calls=1, ports=2)
    move(phone, second, psap)
    hang_up(second, psap)
    lab.play()


def test_a_swap_back_stops_the_release_timer(lab, overlap):
    phone, psap, msc = overlap(source_release_ms=3000)

    return_to(phone, psap)
    released(msc)
    lab.outlast(3)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_re_invite_on_the_old_leg_with_no_such_reason_takes_nothing_back(lab, overlap):
    phone, psap, msc = overlap()

    phone.invite('Reason: SIP;cause=200;text="handover cancelled"')
    phone.expect(200)
    phone.ack()
    phone.say(dropped="drop_not_heard")
    msc.say(psap)
    hang_up(msc, psap, phone)
    lab.play()


def test_the_msc_clears_first_and_the_phone_comes_back(lab, overlap):
    phone, psap, msc = overlap()

    hang_up(msc, headers=[CLEARED])
    psap.say(phone)
    return_to(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_the_msc_clears_first_and_the_phone_is_heard_though_it_sends_no_sip(lab, overlap):
    phone, psap, msc = overlap(source_release_ms=3000)

    hang_up(msc, headers=[CLEARED])
    lab.outlast(0.2)  # What is heard at once could be the last of the CS leg.
    phone.say(psap)
    accept_update(psap)
    lab.outlast(3)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_the_msc_clears_first_and_the_phone_never_comes_back(lab, overlap):
    phone, psap, msc = overlap(source_release_ms=3000, bearer_lost_ms=3000)

    hang_up(msc, headers=[CLEARED])
    psap.say(phone)
    released(phone)
    released(psap)
    lab.play()


@pytest.mark.parametrize("reason", ["Q.850;cause=16", "SIP;cause=31"])
def test_any_other_cause_from_the_msc_is_a_hang_up(lab, overlap, reason):
    phone, psap, msc = overlap()

    bye, _ = hang_up(msc, psap, phone, headers=[f"Reason: {reason}"])
    lab.play()

    assert bye.header("Reason") == reason


def test_cause_31_is_a_hang_up_once_the_old_leg_is_gone(lab, overlap):
    phone, psap, msc = overlap()

    hang_up(phone)
    hang_up(msc, psap, headers=[CLEARED])
    lab.play()


@pytest.mark.parametrize("headers", [[], [BEARER_LOST]], ids=["plain", "bearer lost"])
def test_a_bye_on_the_old_leg_ends_only_that_leg(lab, overlap, headers):
    phone, psap, msc = overlap()

    hang_up(phone, headers=headers)
    lab.expect_status(calls=1, ports=2)
    converse(msc, psap)
    hang_up(psap, msc)
    lab.play()


def test_the_bearer_is_lost_before_the_transfer_comes(lab):
    lab.start(transfer={"bearer_lost_ms": 3000})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    hang_up(phone, headers=[BEARER_LOST])
    psap.say(dropped="drop_no_listener")
    psap.send("INFO")
    psap.expect(500)
    transfer(msc, psap)
    lab.outlast(3)
    converse(msc, psap)
    hang_up(msc, psap)
    lab.play()


def test_the_bearer_is_lost_and_no_transfer_comes(lab):
    lab.start(transfer={"bearer_lost_ms": 500})
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)

    bye, = hang_up(phone, psap, headers=[BEARER_LOST])
    refused(lab.msc(), 480)
    lab.play()

    assert bye.packet.time - lab.sent_by(phone, "BYE").packet.time > 0.45, "it did not wait"


def test_the_psap_hangs_up_while_the_bearer_is_lost(lab):
    lab.start(transfer={"bearer_lost_ms": 60000})
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)

    hang_up(phone, headers=[BEARER_LOST])
    hang_up(psap)
    refused(lab.msc(), 480)
    lab.play()


def test_an_old_leg_that_never_answers_its_bye_harms_nothing(lab):
    lab.start(sip={"t1_ms": 40}, transfer={"source_release_ms": 100})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    transfer(msc, psap)
    phone.expect("BYE")
    lab.outlast(64 * 0.04 + 0.2)
    converse(msc, psap)
    hang_up(msc, psap)
    lab.play()


def test_a_re_invite_that_the_phone_cannot_answer_goes_to_the_new_leg(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    psap.invite(body=psap.sdp("a=ptime:40"))
    phone.expect("INVITE")
    phone.vanish()
    take_over(msc)
    accept_update(msc)
    psap.expect(200)
    psap.ack()
    accept_update(psap)
    msc.say(psap)
    hang_up(msc, psap)
    lab.play()


def test_a_phone_that_has_lost_the_dialog_is_not_the_psaps_problem(lab):
    lab.start(transfer={"bearer_lost_ms": 60000})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    psap.send("INFO")
    phone.expect("INFO")
    phone.reply(481)
    phone.vanish()
    psap.expect(500)  # A 481 would make the PSAP hang up.
    transfer(msc, psap)
    msc.say(psap)
    hang_up(msc, psap)
    lab.play()


def test_a_second_transfer_while_one_is_unacknowledged_gets_480(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    msc.invite()
    msc.expect(200)
    refused(lab.msc(), 480)
    msc.ack()
    accept_update(psap)
    msc.say(psap)
    hang_up(msc, psap, phone)
    lab.play()


def test_a_second_transfer_during_the_overlap_takes_the_call(lab, overlap):
    phone, psap, msc = overlap()
    second = lab.msc()

    transfer(second, psap)
    released(phone)
    msc.say(psap)
    second.say(psap)
    psap.say(msc, second)
    hang_up(second, psap, msc)
    lab.play()


def test_a_malformed_second_transfer_leaves_the_first_alone(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)
    transfer(msc, psap)

    refused(lab.msc(), 400, body="v=0\nm=audio")
    msc.say(psap)
    hang_up(msc, psap, phone)
    lab.play()


def test_a_cancel_that_comes_after_the_200_changes_nothing(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    invite = msc.invite()
    msc.expect(200)
    msc.cancel(CLEARED, request=invite)
    msc.expect(481, "CANCEL")  # RFC 3261 17.2.1: the 200 has ended the transaction.
    msc.ack()
    accept_update(psap)
    msc.say(psap)
    hang_up(msc, psap, phone)
    lab.play()


def test_a_transfer_that_is_cancelled_leaves_the_call_with_the_phone(lab):
    # Only a transfer that waits for the PSAP stays open long enough to be cancelled.
    lab.start()
    phone, psap, msc, second = lab.phone(), lab.psap(), lab.msc(codecs=G729), lab.msc()
    connect(phone, psap)

    msc.invite()
    psap.expect("INVITE")
    cancel(msc, CLEARED)
    psap.reply(488)
    psap.expect("ACK")
    converse(phone, psap)
    move(phone, second, psap)
    hang_up(second, psap)
    lab.play()


def test_a_transfer_that_is_never_acknowledged_is_undone(lab):
    lab.start(sip={"t1_ms": 50})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    msc.invite()
    msc.expect(200)
    released(msc)
    lab.expect_status(calls=1, ports=2)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_transfer_that_is_heard_needs_no_ack(lab):
    lab.start(sip={"t1_ms": 50}, transfer={"source_release_ms": 100})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    msc.invite()
    msc.expect(200)
    msc.say(psap)
    accept_update(psap)
    released(phone)
    converse(msc, psap)
    hang_up(msc, psap)
    lab.play()


def test_a_caller_who_is_heard_needs_no_ack(lab):
    lab.start(sip={"t1_ms": 40}, transfer={"bearer_lost_ms": 100})
    phone, psap = lab.phone(), lab.psap()

    dial(phone, psap)
    psap.reply(200, body=psap.sdp())
    psap.expect("ACK")
    phone.expect(200)
    phone.say(psap)
    lab.until("Kedge gives up on the ACK", lambda: "no ACK came" in lab.kedge.log())
    lab.outlast(0.3)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_call_that_is_never_acknowledged_is_cleared(lab):
    lab.start(sip={"t1_ms": 30}, transfer={"bearer_lost_ms": 100})
    phone, psap = lab.phone(), lab.psap()

    dial(phone, psap)
    psap.reply(200, body=psap.sdp())
    psap.expect("ACK")
    phone.expect(200)
    released(phone)
    released(psap)
    lab.play()


@pytest.mark.parametrize("death", ["bearer lost", "silence"])
def test_after_a_redial_the_call_that_is_alive_moves(lab, death):
    lab.start(transfer={"bearer_lost_ms": 60000})
    dead, first_psap, phone, psap = lab.phone(), lab.psap(), lab.phone(), lab.psap()
    msc = lab.msc()
    connect(dead, first_psap)
    if death == "bearer lost":
        hang_up(dead, headers=[BEARER_LOST])

    connect(phone, psap)
    move(phone, msc, psap)
    hang_up(msc, psap)
    hang_up(first_psap, *([dead] if death == "silence" else []))
    lab.play()


def test_of_two_calls_the_one_on_hold_stays(lab):
    lab.start()
    phone, psap, held, held_psap = lab.phone(), lab.psap(), lab.phone(), lab.psap()
    msc = lab.msc()
    connect(phone, psap)
    dial(held, held_psap)
    pick_up(held, held_psap)
    renegotiate(held, held_psap, held.sdp("a=inactive"), held_psap.sdp("a=inactive"))
    converse(phone, psap)

    move(phone, msc, psap)
    hang_up(msc, psap)
    hang_up(held, held_psap)
    lab.play()


def test_two_calls_that_are_both_heard_give_480(lab):
    lab.start()
    calls = [(lab.phone(), lab.psap()) for _ in range(2)]
    for phone, psap in calls:
        dial(phone, psap)
        pick_up(phone, psap)

    for phone, psap in calls:
        phone.say(psap, count=1)
    refused(lab.msc(), 480)
    for phone, psap in calls:
        converse(phone, psap)
        hang_up(phone, psap)
    lab.play()
