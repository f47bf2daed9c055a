"""The transfer from PS to CS by E-STN-SR."""
import pytest

from lab.flows import (accept_update, connect, converse, dial, hang_up, pick_up, refused, released,
                       take_over, transfer)
from lab.lab import imei
from lab.network import KEDGE_MEDIA, KEDGE_SIP


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_the_swap_is_make_before_break(lab, transport):
    phone, psap, msc = (role(transport=transport) for role in (lab.phone, lab.psap, lab.msc))
    lab.start(sip={"next_hop": f"sip:{psap.ip};transport={transport}"})
    invite, _ = connect(phone, psap)

    msc.invite()
    answer = msc.expect(200)
    psap.say(phone, msc)
    phone.say(psap)
    msc.ack()
    update = accept_update(psap)
    phone.say(psap)
    msc.say(psap)
    phone.say(dropped="drop_not_heard")
    msc.say(psap)
    psap.say(phone, msc)
    hang_up(msc, psap, phone)
    lab.play()

    assert answer.sdp.audio.address[0] == KEDGE_MEDIA
    assert update.sdp.audio.address == invite.sdp.audio.address
    assert update.sdp.session_id == invite.sdp.session_id


def test_the_old_leg_is_released_by_its_timer(lab):
    lab.start(transfer={"source_release_ms": 100})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    transfer(msc, psap)
    released(phone)
    lab.expect_status(calls=1, ports=2)
    converse(msc, psap)
    phone.say(dropped="drop_no_stream")
    hang_up(psap, msc)
    lab.play()


def test_only_valid_rtp_moves_the_uplink(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)
    transfer(msc, psap)

    msc.audio.send(b"not RTP, though long enough", counted="drop_bad_rtp")
    msc.say(dropped="drop_wrong_source", source=(msc.media_ip, 9000))
    phone.say(psap)
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()


@pytest.mark.parametrize("of_phone, of_msc", [
    ("urn:gsma:imei:00440112-345678-0", "URN:GSMA:IMEI:00440112-345678-0"),
    ("Urn:Gsma:Imei:00440112-345678-0", "urn:gsma:imei:00440112-345678-0"),
    ("urn:gsma:imei:00440112-345678-7", "urn:gsma:imei:00440112-345678-0"),
    ("urn:gsma:imei:00440112-345678-0;svn=42", "urn:gsma:imei:00440112-345678-0"),
    ("urn:gsma:imei:00440112-345678-0", "urn:gsma:imei:00440112-345678-3;svn=07"),
])
def test_the_imei_matches_on_its_first_14_digits(lab, of_phone, of_msc):
    lab.start()
    phone, psap, msc = lab.phone(instance=of_phone), lab.psap(), lab.msc(instance=of_msc)
    connect(phone, psap)

    transfer(msc, psap)
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()


@pytest.mark.parametrize("uri", [
    "tel:+15550109110", "tel:+1-555-010-9110", "tel:+1(555)010.9110",
    f"sip:+15550109110@{KEDGE_SIP}", "sip:+1-555-010-9110@ims.example;user=phone",
    f"sip:%2B15550109110@{KEDGE_SIP};user=phone",
])
def test_the_e_stn_sr_matches_however_it_is_spelled(lab, uri):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc(uri=uri)
    connect(phone, psap)

    transfer(msc, psap)
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()


@pytest.mark.parametrize("uri", ["tel:+1555010911", "tel:+155501091100"])
def test_a_number_near_the_e_stn_sr_is_no_transfer(lab, uri):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)

    refused(lab.msc(uri=uri), 404)
    hang_up(phone, psap)
    lab.play()


@pytest.mark.parametrize("instance", ["urn:gsma:imei:00440112-345679-0",
                                      "urn:gsma:imei:10440112-345678-0", None])
def test_a_transfer_for_other_equipment_gets_480(lab, instance):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)

    refused(lab.msc(instance=instance, identity="tel:+15550100002"), 480)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_transfer_after_the_call_has_ended_gets_480(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)
    hang_up(phone, psap)

    refused(lab.msc(), 480)
    lab.play()


def test_a_transfer_moves_only_its_own_call(lab):
    lab.start()
    calls = [(lab.phone(instance=imei(serial)), lab.psap()) for serial in range(3)]
    msc = lab.msc(instance=imei(1))
    for phone, psap in calls:
        connect(phone, psap)

    moved_phone, moved_psap = calls.pop(1)
    transfer(msc, moved_psap)
    msc.say(moved_psap)
    hang_up(moved_psap, moved_phone, msc)
    for phone, psap in calls:
        converse(phone, psap)
        hang_up(phone, psap)
    lab.play()


def test_a_retransmitted_transfer_changes_nothing(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    invite = msc.invite()
    msc.expect(200)
    msc.repeat(invite)
    msc.ack()
    accept_update(psap)
    msc.say(psap)
    msc.repeat(invite)
    lab.expect_status(calls=1, ports=3)
    msc.say(psap)
    hang_up(msc, psap, phone)
    lab.play()


def test_the_voice_does_not_wait_for_a_slow_psap(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    take_over(msc)
    psap.expect("INVITE")
    psap.reply(100)
    msc.say(psap)
    psap.say(phone, msc)
    psap.reply(200, body=psap.sdp())
    psap.expect("ACK")
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()


@pytest.mark.parametrize("status", [403, 488, 500, 603])
def test_a_refused_update_leaves_the_voice_alone(lab, status):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    take_over(msc)
    psap.expect("INVITE")
    psap.reply(status)
    psap.expect("ACK")
    msc.say(psap)
    psap.say(phone, msc)
    hang_up(psap, phone, msc)
    lab.play()


def test_an_unanswered_update_leaves_the_voice_alone(lab):
    # Both timers start at the MSC's ACK, so the old leg's BYE shows that the re-INVITE timed out.
    lab.start(sip={"t1_ms": 40}, transfer={"source_release_ms": 80 * 40})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    take_over(msc)
    psap.expect("INVITE")
    released(phone)
    lab.expect_status(calls=1, ports=2)
    converse(msc, psap)
    hang_up(msc, psap)
    lab.play()


def test_the_psap_hangs_up_during_the_overlap(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    transfer(msc, psap)
    psap.say(phone, msc)
    hang_up(psap, phone, msc)
    lab.play()


def test_the_psap_hangs_up_instead_of_answering_the_update(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    take_over(msc)
    update = psap.expect("INVITE")
    hang_up(psap, phone, msc)
    psap.reply(487, to=update)
    psap.expect("ACK")
    lab.play()


def test_a_call_with_no_imei_is_still_anchored(lab):
    lab.start()
    phone, psap = lab.phone(instance=None), lab.psap()

    dial(phone, psap)
    pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()
