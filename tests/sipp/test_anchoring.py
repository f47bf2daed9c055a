"""Kedge as a routing B2BUA for an emergency call."""
import pytest

from lab.flows import connect, converse, dial, hang_up, pick_up, refused
from lab.network import KEDGE_MEDIA, KEDGE_SIP


@pytest.mark.parametrize("access, core", [("udp", "udp"), ("tcp", "tcp"), ("udp", "tcp"),
                                          ("tcp", "udp")])
def test_both_legs_are_anchored(lab, access, core):
    phone, psap = lab.phone(transport=access), lab.psap(transport=core)
    lab.start(sip={"next_hop": f"sip:{psap.ip};transport={core}"})

    invite, answer = connect(phone, psap)
    lab.expect_status(calls=1)
    hang_up(phone, psap)
    lab.play()

    assert invite.sdp.audio.address[0] == answer.sdp.audio.address[0] == KEDGE_MEDIA
    assert invite.sdp.audio.address != answer.sdp.audio.address
    assert invite.header("Via").startswith(f"SIP/2.0/{core.upper()} {KEDGE_SIP}")
    assert KEDGE_SIP in invite.header("Contact") and KEDGE_SIP in answer.header("Contact")
    assert invite.header("Call-ID") != answer.header("Call-ID")


@pytest.mark.parametrize("urn", ["urn:service:sos", "urn:service:sos.police",
                                 "urn:service:sos.ecall.automatic", "URN:Service:SOS.Fire"])
def test_the_service_urn_is_kept(lab, urn):
    lab.start()
    phone, psap = lab.phone(uri=urn), lab.psap()

    invite, _ = connect(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert invite.uri == urn
    assert invite.header("To") == f"<{urn}>"


@pytest.mark.parametrize("urn", ["urn:service:counseling", "urn:service:sostenuto"])
def test_another_service_is_refused(lab, urn):
    lab.start()
    refused(lab.phone(uri=urn), 404)
    lab.play()


def test_the_remaining_route_set_comes_before_the_next_hop(lab):
    lab.start()
    phone, next_hop, psap = lab.phone(), lab.psap(), lab.psap()
    onward = [f"<sip:{psap.ip};lr;state=a1>", "<sip:lrf.example;lr>"]

    phone.invite(f"Route: <sip:{KEDGE_SIP};lr>, {', '.join(onward)}")
    invite = psap.expect("INVITE")
    pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert invite.uri == "urn:service:sos"
    assert invite.values("Route") == onward
    assert not next_hop.received()


def test_a_route_set_that_ends_at_kedge_leads_to_the_next_hop(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    invite = dial(phone, psap, f"Route: <sip:{KEDGE_SIP}:5060;lr>")
    pick_up(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert KEDGE_SIP not in (invite.header("Route") or "")


def test_each_leg_keeps_its_own_record_route(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    invite = dial(phone, psap, f"Record-Route: {phone.route}")
    answer = pick_up(phone, psap, f"Record-Route: {psap.route}")
    bye, = hang_up(phone, psap)
    lab.play()

    assert phone.route not in invite.values("Record-Route")
    assert answer.values("Record-Route") == [phone.route]
    assert bye.values("Route") == [psap.route]


def test_end_to_end_headers_pass(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    asked = {"P-Asserted-Identity": "<tel:+15550100001>", "Priority": "emergency",
             "P-Access-Network-Info": "3GPP-E-UTRAN-FDD; utran-cell-id-3gpp=001010001000019B",
             "Geolocation": "<https://lis.example/a1>", "Resource-Priority": "esnet.1",
             "Subject": "smoke in the stairwell", "X-Unheard-Of": "kept; as=is"}
    answered = {"P-Asserted-Identity": "<tel:112>", "X-Desk": "7"}
    reason = 'Q.850;cause=16;text="Normal clearing"'

    invite = dial(phone, psap, *(f"{name}: {value}" for name, value in asked.items()))
    answer = pick_up(phone, psap, *(f"{name}: {value}" for name, value in answered.items()))
    bye, = hang_up(phone, psap, headers=[f"Reason: {reason}"])
    lab.play()

    assert {name: invite.header(name) for name in asked} == asked
    assert {name: answer.header(name) for name in answered} == answered
    assert bye.header("Reason") == reason
    assert invite.header("From").startswith("<tel:+15550100001>")
    assert invite.header("Max-Forwards") == "69"
    assert {"100rel", "timer"} <= set(invite.values("Supported"))


def test_sdp_lines_that_kedge_does_not_understand_are_kept(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    offered = ["b=AS:80", "b=RS:0", "b=RR:2000", "a=fmtp:101 0-15", "a=x-odd:[1] a", "a=ptime:20"]
    answered = ["b=TIAS:64000", "a=maxptime:240", "a=x-desk"]

    invite = dial(phone, psap, body=phone.sdp(*offered))
    answer = pick_up(phone, psap, body=psap.sdp(*answered))
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert [line for line in invite.sdp.audio.lines if line in offered] == offered
    assert [line for line in answer.sdp.audio.lines if line in answered] == answered
    assert phone.media_ip not in invite.sdp.text and psap.media_ip not in answer.sdp.text


def test_provisional_responses_reach_the_phone(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    dial(phone, psap)
    psap.reply(100)
    psap.reply(180, "X-Queue: 2")
    ringing = phone.expect(180)
    psap.reply(183, body=psap.sdp())
    progress = phone.expect(183)
    psap.say(phone)
    answer = pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert ringing.header("X-Queue") == "2"
    assert progress.sdp.audio.address == answer.sdp.audio.address


@pytest.mark.parametrize("status", [404, 486, 500, 603])
def test_a_failure_reaches_the_phone(lab, status):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    dial(phone, psap)
    psap.reply(status, "Retry-After: 5")
    psap.expect("ACK")
    failure = phone.expect(status)
    phone.ack()
    lab.play()

    assert failure.header("Retry-After") == "5"


def test_a_psap_that_never_answers_gives_408(lab):
    lab.start(sip={"t1_ms": 20})
    phone, psap = lab.phone(), lab.psap()

    dial(phone, psap)
    phone.expect(408)
    phone.ack()
    lab.play()

    assert len(psap.received()) > 1, "the INVITE was never retransmitted"


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_cancel_reaches_the_psap(lab, transport):
    phone, psap = lab.phone(transport=transport), lab.psap(transport=transport)
    lab.start(sip={"next_hop": f"sip:{psap.ip};transport={transport}"})

    dial(phone, psap)
    psap.reply(180)
    phone.expect(180)
    phone.cancel()
    phone.expect(200, "CANCEL")
    phone.expect(487, "INVITE")
    phone.ack()
    psap.expect("CANCEL")
    psap.reply(200)
    psap.reply(487)
    psap.expect("ACK")
    lab.play()


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize("first", ["phone", "psap"])
def test_a_bye_from_either_side_ends_the_call_and_its_media(lab, first, transport):
    phone, psap = lab.phone(transport=transport), lab.psap(transport=transport)
    lab.start(sip={"next_hop": f"sip:{psap.ip};transport={transport}"})

    connect(phone, psap)
    hang_up(*((phone, psap) if first == "phone" else (psap, phone)))
    lab.expect_status(calls=0, streams=0)
    phone.say(dropped="drop_no_stream")
    psap.say(dropped="drop_no_stream")
    lab.play()


def test_a_retransmitted_invite_makes_one_call(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    invite = phone.invite()
    psap.expect("INVITE")
    phone.repeat(invite)
    pick_up(phone, psap)
    lab.expect_status(calls=1)
    hang_up(phone, psap)
    lab.play()
