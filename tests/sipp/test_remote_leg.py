"""What the PSAP is told at a transfer, and calls that are anchored in signalling only."""
import pytest

from lab.flows import (CLEARED, accept_update, connect, converse, decline, dial, hang_up, move,
                       pick_up, refused, rejected, released, renegotiate, return_to, take_over)
from lab.lab import imei
from lab.network import KEDGE_MEDIA, KEDGE_SIP
from lab.stream import G729, PCMA

GERAN = "3GPP-GERAN;cgi-3gpp=0010100010001"
ECALL = "EmergencyCallData.eCall.MSD"


def test_the_re_invite_carries_the_new_access_information(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    invite = dial(phone, psap, "P-Access-Network-Info: 3GPP-E-UTRAN-FDD")
    pick_up(phone, psap)

    update, _ = move(phone, msc, psap, f"P-Access-Network-Info: {GERAN}")
    hang_up(msc, psap)
    lab.play()

    assert update.header("P-Access-Network-Info") == GERAN
    assert update.header("From") == invite.header("From")


@pytest.mark.parametrize("remote_update", ["always", "when_needed"])
def test_the_ecall_package_is_withdrawn_on_cs(lab, remote_update):
    lab.start(transfer={"remote_update": remote_update})
    phone, psap, msc = lab.phone(uri="urn:service:sos.ecall.manual"), lab.psap(), lab.msc()
    invite = dial(phone, psap, f"Recv-Info: {ECALL}")
    pick_up(phone, psap, f"Recv-Info: {ECALL}")

    update, _ = move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()

    assert invite.header("Recv-Info") == ECALL
    assert update.header("Recv-Info") == "", "RFC 6086: only an empty header withdraws a package"


@pytest.mark.parametrize("of_msc", [{96: "AMR/8000", 101: "telephone-event/8000"},
                                    {0: "PCMU/8000", 110: "AMR/8000", 111: "telephone-event/8000"}],
                         ids=["the same numbers", "other numbers"])
def test_when_needed_spares_a_psap_whose_session_still_fits(lab, of_msc):
    lab.start(transfer={"remote_update": "when_needed"})
    amr = {96: "AMR/8000", 101: "telephone-event/8000"}
    phone, psap, msc = lab.phone(codecs=amr), lab.psap(codecs=amr), lab.msc(codecs=of_msc)
    connect(phone, psap)

    answer = take_over(msc)
    msc.audio.payload_type = number = next(key for key in of_msc if of_msc[key] == "AMR/8000")
    msc.say(psap)
    psap.say(phone, msc)
    hang_up(msc, psap, phone)
    lab.play()

    assert answer.sdp.audio.formats[0] == str(number)
    assert {packet.payload_type for packet in msc.audio.heard()} == {number}
    assert {packet.payload_type for packet in psap.audio.heard()} == {96}


def test_an_msc_that_makes_no_offer_gets_one(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    msc.invite(body=None)
    offer = msc.expect(200)
    msc.ack(body=msc.sdp())
    accept_update(psap)
    msc.say(psap)
    psap.say(phone, msc)
    hang_up(msc, psap, phone)
    lab.play()

    assert offer.sdp.audio.formats == ["8", "101", "96", "97"]


def test_the_mscs_preconditions_are_completed_on_its_own_leg(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    update, answer = move(phone, msc, psap, "Supported: 100rel, precondition", body=msc.sdp(
        "a=curr:qos local sendrecv", "a=curr:qos remote none",
        "a=des:qos mandatory local sendrecv", "a=des:qos optional remote sendrecv"))
    hang_up(msc, psap)
    lab.play()

    assert {"a=curr:qos local sendrecv", "a=curr:qos remote sendrecv"} <= set(answer.sdp.lines)
    assert "qos" not in update.sdp.text


def ask_the_psap_first(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc(codecs=G729)
    connect(phone, psap)
    msc.invite()
    update = psap.expect("INVITE")
    converse(phone, psap)
    return phone, psap, msc, update


def test_with_no_codec_in_common_the_psap_is_asked_first(lab):
    phone, psap, msc, update = ask_the_psap_first(lab)

    psap.add_stream("audio", G729)
    answer = pick_up(msc, psap)
    converse(msc, psap)
    hang_up(msc, psap, phone)
    lab.play()

    assert update.sdp.audio.formats[0] == answer.sdp.audio.formats[0] == "18"


def test_if_the_psap_refuses_the_codec_the_old_leg_stays_whole(lab):
    phone, psap, msc, _ = ask_the_psap_first(lab)

    decline(psap, 488)
    rejected(msc, 488)
    lab.expect_status(calls=1, ports=2)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_cancelled_handover_brings_the_old_codec_back(lab):
    phone, psap, msc, _ = ask_the_psap_first(lab)
    psap.add_stream("audio", G729)
    pick_up(msc, psap)
    converse(msc, psap)

    psap.add_stream("audio", PCMA)
    update = return_to(phone, psap, waits_for_psap=True)
    released(msc)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert update.sdp.audio.formats[0] == "8"


@pytest.mark.parametrize("trying", [True, False], ids=["after our CANCEL", "after timer B"])
def test_a_200_to_a_re_invite_that_kedge_gave_up_is_acknowledged(lab, trying):
    lab.start(sip={"t1_ms": 40})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    take_over(msc)
    psap.expect("INVITE")
    if trying:
        psap.reply(100)
        psap.expect("CANCEL")
        psap.reply(200)
    else:
        lab.until("Kedge gives up", lambda: "got 408" in lab.kedge.log())
    psap.reply(200, body=psap.sdp())
    psap.expect("ACK")
    msc.say(psap)
    psap.say(phone, msc)
    hang_up(msc, psap, phone)
    lab.play()


def test_a_call_on_hold_is_transferred_and_resumed(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)
    renegotiate(psap, phone, psap.sdp("a=sendonly"), phone.sdp("a=recvonly"))

    answer = take_over(msc)
    psap.expect("INVITE")
    psap.reply(200, body=psap.sdp("a=sendonly"))
    psap.expect("ACK")
    psap.say(phone, msc)
    hang_up(phone)
    renegotiate(psap, msc)
    converse(msc, psap)
    hang_up(msc, psap)
    lab.play()

    assert answer.sdp.audio.direction == "sendonly"


def transfer_end_to_end(lab, phone, psap, msc):
    """TR 23.870: the parties get each other's addresses, and the PSAP's answer is the MSC's."""
    invite, answer = connect(phone, psap)
    msc.invite()
    update = psap.expect("INVITE")
    moved = pick_up(msc, psap)
    converse(msc, psap)

    @lab.then("the parties have each other's addresses")
    def _():
        assert [message.sdp.audio.address for message in (invite, answer, update, moved)] \
            == [party.audio.address for party in (phone, psap, msc, psap)]


def test_anchoring_in_signalling_only(lab):
    lab.start(media={"anchor": "off"})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()

    transfer_end_to_end(lab, phone, psap, msc)
    lab.expect_status(calls=1, streams=0, ports=0)
    update = return_to(phone, psap, waits_for_psap=True)
    released(msc)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert update.sdp.audio.address == phone.audio.address


def test_in_signalling_only_a_phone_that_answers_options_is_back(lab):
    lab.start(media={"anchor": "off"}, transfer={"source_release_ms": 3000})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()

    transfer_end_to_end(lab, phone, psap, msc)
    hang_up(msc, headers=[CLEARED])
    phone.expect("OPTIONS")
    phone.reply(200)
    accept_update(psap)
    lab.outlast(3)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_in_signalling_only_the_psaps_refusal_is_the_mscs(lab):
    lab.start(media={"anchor": "off"})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    msc.invite()
    psap.expect("INVITE")
    decline(psap, 488)
    rejected(msc, 488)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_full_fast_path_is_no_reason_to_refuse(lab):
    lab.start(media={"ports": "20000-20007"})
    first, first_psap = lab.phone(instance=imei(1)), lab.psap()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    invite, _ = connect(first, first_psap)

    transfer_end_to_end(lab, phone, psap, msc)
    hang_up(msc, psap, phone)
    converse(first, first_psap)
    hang_up(first, first_psap)
    lab.play()

    assert invite.sdp.audio.address[0] == KEDGE_MEDIA


def test_a_fast_path_that_is_down_is_no_reason_to_refuse(lab):
    lab.kedge.configure()
    lab.kedge.start_without_media()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()

    transfer_end_to_end(lab, phone, psap, msc)
    hang_up(msc, psap, phone)
    lab.play()


def test_where_anchoring_is_required_a_fast_path_that_is_down_gives_503(lab):
    lab.kedge.configure(media={"anchor": "required"})
    lab.kedge.start_without_media()

    refused(lab.phone(), 503)
    lab.play()

    assert lab.wait(lambda: lab.options(KEDGE_SIP), "OPTIONS gets no response") == 503
