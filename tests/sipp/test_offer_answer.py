"""Offers and answers in an answered call, before and after a transfer."""
import pytest

from lab.flows import (accept_update, cancel, cancelled, connect, converse, decline, dial, hang_up,
                       move, rejected, renegotiate, take_over)
from lab.network import KEDGE_MEDIA
from lab.stream import PCMA, PCMU


@pytest.mark.parametrize("reliably", [False, True], ids=["in the 200", "in a reliable 183"])
def test_a_late_offer(lab, reliably):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()

    invite = dial(phone, psap, "Supported: 100rel", body=None)
    if reliably:
        psap.reply(183, "Require: 100rel", "RSeq: 1", body=psap.sdp())
        offer = phone.expect(183)
        phone.prack(offer, body=phone.sdp())
        answer = psap.expect("PRACK")
        psap.reply(200)
        phone.expect(200)
        psap.reply(200)
        psap.expect("ACK")
        phone.expect(200)
        phone.ack()
    else:
        psap.reply(200, body=psap.sdp())
        offer = phone.expect(200)
        phone.ack(body=phone.sdp())
        answer = psap.expect("ACK")
    converse(phone, psap)
    move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()

    assert invite.sdp is None
    assert offer.sdp.audio.address[0] == answer.sdp.audio.address[0] == KEDGE_MEDIA


@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
def test_hold_and_resume_from_either_side(lab, legs, method):
    exchanges = []

    for holder, held in legs, legs[::-1]:
        hold = renegotiate(holder, held, holder.sdp("a=sendonly"), held.sdp("a=recvonly"), method)
        holder.say(held)
        held.say(dropped="drop_no_listener")
        held.audio.ssrc += 1
        exchanges.append((hold, renegotiate(holder, held, method=method)))
        converse(holder, held)
    hang_up(*legs)
    lab.play()

    for hold, resume in exchanges:
        assert [message.sdp.audio.direction for message in (*hold, *resume)] \
            == ["sendonly", "recvonly", "sendrecv", "sendrecv"]


def test_hold_by_a_zero_address(lab, legs):
    caller, psap = legs

    hold, _ = renegotiate(psap, caller, psap.sdp(connection="IN IP4 0.0.0.0"),
                          caller.sdp("a=recvonly"))
    caller.say(dropped="drop_no_listener")
    psap.say(caller)
    caller.audio.ssrc += 1
    renegotiate(psap, caller)
    converse(caller, psap)
    hang_up(caller, psap)
    lab.play()

    assert hold.sdp.audio.address[0] == "0.0.0.0" or hold.sdp.audio.direction == "sendonly"


def test_a_peer_that_moves_its_media_keeps_its_port_on_the_anchor(lab, legs):
    for mover, other in legs, legs[::-1]:
        before = mover.audio
        mover.add_stream("audio", PCMA)
        renegotiate(mover, other)
        converse(mover, other)
        before.say(dropped="drop_wrong_source")
    hang_up(*legs)
    lab.play()

    for party in legs:
        assert len({message.sdp.audio.address for message in party.received() if message.sdp}) == 1


def test_a_change_of_codec(lab, legs):
    caller, psap = legs

    for party in legs:
        party.add_stream("audio", PCMU)
    offer, answer = renegotiate(caller, psap)
    converse(caller, psap)
    hang_up(caller, psap)
    lab.play()

    assert offer.sdp.audio.formats == ["0", "101", "8"]
    assert answer.sdp.audio.formats == ["0", "101"]


def test_a_re_invite_with_no_sdp_from_either_side(lab, legs):
    offers = []

    for asker, offerer in legs, legs[::-1]:
        asker.invite(body=None)
        offerer.expect("INVITE")
        offerer.reply(200, body=offerer.sdp())
        offers.append(asker.expect(200))
        asker.ack(body=asker.sdp())
        offers.append(offerer.expect("ACK"))
        converse(asker, offerer)
    hang_up(*legs)
    lab.play()

    assert {message.sdp.audio.address[0] for message in offers} == {KEDGE_MEDIA}


def test_an_update_with_no_sdp_from_either_side(lab, legs):
    answers = []

    for sender, receiver in legs, legs[::-1]:
        sender.send("UPDATE")
        receiver.expect("UPDATE")
        receiver.reply(200)
        answers.append(sender.expect(200))
    converse(*legs)
    hang_up(*legs)
    lab.play()

    assert [answer.sdp for answer in answers] == [None, None]


@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
def test_a_refused_offer_changes_nothing(lab, legs, method):
    caller, psap = legs
    agreed = caller.audio

    caller.add_stream("audio", PCMU)
    caller.send(method, body=caller.sdp())
    psap.expect(method)
    psap.reply(488)
    caller.expect(488)
    if method == "INVITE":
        psap.expect("ACK")
        caller.ack()
    caller.streams["audio"] = agreed
    converse(caller, psap)
    hang_up(caller, psap)
    lab.play()


def test_glare_gets_491_and_the_retry_goes_through(lab, legs):
    caller, psap = legs

    caller.invite(body=caller.sdp("a=ptime:40"))
    first = psap.expect("INVITE")
    psap.reply(100)
    psap.invite(body=psap.sdp("a=ptime:20"))
    rejected(psap, 491)
    psap.reply(491, to=first)
    psap.expect("ACK")
    rejected(caller, 491)
    converse(caller, psap)
    renegotiate(psap, caller, psap.sdp("a=ptime:20"))
    renegotiate(caller, psap, caller.sdp("a=ptime:40"))
    converse(caller, psap)
    hang_up(caller, psap)
    lab.play()


def test_kedges_own_re_invite_is_retried_after_491(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    take_over(msc, "P-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=0010100010001")
    first = psap.expect("INVITE")
    decline(psap, 491)
    second = accept_update(psap)
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()

    assert second.cseq > first.cseq
    assert second.header("P-Access-Network-Info") == "3GPP-GERAN;cgi-3gpp=0010100010001"


def test_the_psaps_re_invite_crosses_kedges_own(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    take_over(msc)
    ours = psap.expect("INVITE")
    psap.invite(body=psap.sdp("a=ptime:40"))
    rejected(psap, 491)
    psap.reply(491, to=ours)
    psap.expect("ACK")
    accept_update(psap)
    renegotiate(psap, msc, psap.sdp("a=ptime:40"))
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()


def test_a_re_invite_is_cancelled(lab, legs):
    caller, psap = legs

    caller.invite(body=caller.sdp("a=ptime:40"))
    psap.expect("INVITE")
    psap.reply(100)
    cancel(caller)
    cancelled(psap)
    converse(caller, psap)
    renegotiate(psap, caller, psap.sdp("a=ptime:40"))
    hang_up(caller, psap)
    lab.play()


def test_a_re_invite_before_the_callers_ack_waits_for_it(lab):
    lab.start(sip={"t1_ms": 5000})
    phone, psap = lab.phone(), lab.psap()

    dial(phone, psap)
    psap.reply(200, body=psap.sdp())
    psap.expect("ACK")
    phone.expect(200)
    psap.invite(body=psap.sdp("a=ptime:40"))
    phone.ack()
    accept_update(phone)
    psap.expect(200)
    psap.ack()
    renegotiate(psap, phone)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_the_version_rises_by_one_exactly_when_the_sdp_changes(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    exchanges = [connect(phone, psap)]

    for offered, answered in (20, 20), (20, 20), (40, 20), (40, 40):
        exchanges.append(renegotiate(phone, psap, phone.sdp(f"a=ptime:{offered}"),
                                     psap.sdp(f"a=ptime:{answered}")))
    hang_up(phone, psap)
    lab.play()

    offers, answers = ([message.sdp.version - messages[0].sdp.version for message in messages]
                       for messages in zip(*exchanges))
    assert offers == [0, 1, 1, 2, 2] and answers == [0, 1, 1, 1, 2]


def test_a_new_contact_is_the_new_target(lab, legs):
    caller, psap = legs

    psap.contact = psap.contact.replace("sip:psap@", "sip:desk7@")
    renegotiate(psap, caller)
    bye, = hang_up(caller, psap)
    lab.play()

    assert bye.uri.startswith("sip:desk7@")
