"""How a transfer finds its call: equipment, asserted identity, and the numbers of VCC."""
import re

import pytest

from lab.flows import connect, converse, dial, hang_up, move, pick_up, refused
from lab.lab import imei
from lab.network import KEDGE_SIP

MSISDN = "P-Asserted-Identity: <tel:+15550100001>"
STRANGER = "P-Asserted-Identity: <tel:+15550100002>"
IMSI = "P-Asserted-Identity: <sip:001010123456789@ims.mnc001.mcc001.3gppnetwork.org>"
ANONYMOUS = "sip:anonymous@anonymous.invalid"
VDN, VDI, TRANSFER_URI = "+15550109111", "sip:vdi@ims.example", "sip:sos-transfer@ims.example"
VCC = {"vdn": VDN, "vdi": VDI, "transfer_uri": TRANSFER_URI, "imrn": "+15550102000-+15550102099"}
CALL_NUMBERS = {"call_numbers": "+15550103000-+15550103001"}
WLAN = "P-Access-Network-Info: IEEE-802.11;i-wlan-node-id=ffeeddccbbaa"


def capability(response, name):
    found = re.search(rf';\+g\.3gpp\.{name}="<([^>]*)>"', response.header("Feature-Caps") or "")
    return found and found[1]


@pytest.mark.parametrize("policy, headers", [(None, []), ("no_transfer", [MSISDN]),
                                             ("reject", [MSISDN])])
def test_a_call_that_regulation_allows_is_transferred(lab, policy, headers):
    lab.start(transfer={"unauthenticated": policy})
    phone, psap = lab.phone(identity=ANONYMOUS, headers=headers), lab.psap()
    msc = lab.msc(identity=ANONYMOUS)
    connect(phone, psap)

    move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()


def test_no_transfer_anchors_a_call_with_no_sim_and_refuses_its_transfer(lab):
    lab.start(transfer={"unauthenticated": "no_transfer"})
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)

    refused(lab.msc(headers=[MSISDN]), 403)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_reject_refuses_a_call_with_no_sim(lab):
    lab.start(transfer={"unauthenticated": "reject"})
    psap = lab.psap()

    refused(lab.phone(headers=["P-Preferred-Identity: <tel:+15550100001>"]), 403)
    lab.play()

    assert not psap.received()


@pytest.mark.parametrize("of_phone, of_msc", [
    ({"instance": "urn:3gpp2:meid:A04B0D56-02A7E3"},
     {"instance": "urn:3gpp2:meid:a04b0d56-02a7e3"}),
    ({"headers": [MSISDN]}, {"instance": None, "headers": [MSISDN]}),
    ({"instance": None, "headers": [
        'P-Asserted-Identity: "A, B" <sip:a@ims.example>, <sip:+1-555-010-0001@x;user=phone>']},
     {"headers": [MSISDN]}),
    ({"instance": None, "headers": [IMSI]}, {"instance": None, "headers": [IMSI]}),
], ids=["MEID", "C-MSISDN", "C-MSISDN as a second identity", "IMSI"])
def test_a_call_is_found_with_no_imei(lab, of_phone, of_msc):
    lab.start()
    phone, psap, msc = lab.phone(**of_phone), lab.psap(), lab.msc(**of_msc)
    connect(phone, psap)

    move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()


def test_only_an_asserted_identity_counts_and_never_against_the_equipment(lab):
    lab.start()
    phone, psap = lab.phone(headers=[MSISDN]), lab.psap()
    connect(phone, psap)

    refused(lab.msc(instance=None), 480)  # Its From has the number.
    refused(lab.msc(instance=None, headers=[STRANGER]), 480)
    refused(lab.msc(instance=imei(2), headers=[MSISDN]), 480)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_miss_is_redirected_to_the_peers_once(lab):
    lab.start(transfer={"peers": "sip:198.18.0.3, sip:198.18.0.4:5070;transport=tcp"})
    phone, psap = lab.phone(), lab.psap()
    msc = lab.msc(uri=f"sip:+15550109110@{KEDGE_SIP};kedge-tried")
    connect(phone, psap)

    redirect = refused(lab.msc(instance=imei(2)), 302)
    refused(lab.msc(uri=msc.uri, instance=imei(2)), 480)
    move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()

    contacts = redirect.values("Contact")
    assert [re.search("sip:(.*?)[;>]", contact)[1] for contact in contacts] \
        == ["+15550109110@198.18.0.3", "+15550109110@198.18.0.4:5070"]
    assert all(re.search(";kedge-tried.*>", contact) for contact in contacts)
    assert ";transport=tcp" in contacts[1]


def test_each_kind_of_vcc_is_off_until_its_key_is_set(lab):
    lab.start()
    phone, psap = lab.phone(headers=[MSISDN, WLAN, "Supported: vcc"]), lab.psap()
    _, answer = connect(phone, psap)

    for uri in f"tel:{VDN}", VDI, "tel:+15550102000", "tel:+15550103000":
        refused(lab.msc(uri=uri, headers=[MSISDN]), 404)
    hang_up(phone, psap)
    lab.play()

    assert not any(capability(answer, name) for name in ("vdn", "vdi", "dynamic-e-stn-drvcc"))


def test_procedures_a_and_c_move_a_call_back_and_forth(lab):
    lab.start(transfer=VCC)
    caller, psap = lab.phone(headers=[MSISDN]), lab.psap()
    connect(caller, psap)

    for role, uri in [(lab.msc, f"tel:{VDN}"), (lab.phone, VDI)] * 3:
        old, caller = caller, role(uri=uri, instance=None, headers=[MSISDN])
        move(old, caller, psap)
    lab.expect_status(calls=1, ports=2)
    hang_up(psap, caller)
    lab.play()


def test_the_vdn_and_the_vdi_need_the_callers_asserted_identity(lab):
    lab.start(transfer=VCC)
    phone, psap = lab.phone(headers=[MSISDN]), lab.psap()
    connect(phone, psap)

    for uri in f"tel:{VDN}", VDI:
        refused(lab.msc(uri=uri, headers=[STRANGER]), 480)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


@pytest.mark.parametrize("header", ["Supported: vcc", WLAN], ids=["procedure B", "dual radio"])
def test_a_calls_own_number_finds_it_with_no_credentials(lab, header):
    lab.start(transfer=CALL_NUMBERS)
    calls = [(lab.phone(instance=None, identity=ANONYMOUS, headers=[header]), lab.psap())
             for _ in range(2)]
    answers = [connect(phone, psap).answer for phone, psap in calls]

    for (phone, psap), answer in zip(calls[::-1], answers[::-1]):
        msc = lab.msc(instance=None, identity=ANONYMOUS,
                      uri=lambda answer=answer: capability(answer, "dynamic-e-stn-drvcc"))
        move(phone, msc, psap)
        hang_up(msc, psap)
        refused(lab.msc(uri=msc.uri), 480)
    lab.play()

    assert {capability(answer, "dynamic-e-stn-drvcc") for answer in answers} \
        == {"tel:+15550103000", "tel:+15550103001"}


def test_a_call_goes_through_when_it_needs_no_number_or_none_is_left(lab):
    lab.start(transfer={"call_numbers": "+15550103000-+15550103000"})
    calls = [(lab.phone(instance=imei(serial), headers=headers), lab.psap())
             for serial, headers in enumerate([[], [WLAN], [WLAN]])]

    answers = [connect(phone, psap).answer for phone, psap in calls]
    for phone, psap in calls:
        hang_up(phone, psap)
    lab.play()

    assert [capability(answer, "dynamic-e-stn-drvcc") for answer in answers] \
        == [None, "tel:+15550103000", None]


def test_procedure_d_returns_a_call_to_ps_by_its_equipment(lab):
    lab.start(transfer=VCC)
    phone, psap, msc, back = lab.phone(), lab.psap(), lab.msc(), lab.phone(identity=ANONYMOUS)
    connect(phone, psap)
    move(phone, msc, psap)

    move(msc, back, psap, to=f"<{TRANSFER_URI}>")
    hang_up(back, psap)
    lab.play()


def test_procedure_d_with_no_call_to_move_is_a_new_emergency_call(lab):
    lab.start(transfer=VCC)
    phone, psap = lab.phone(), lab.psap()

    dial(phone, psap, to=f"<{TRANSFER_URI}>")
    pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_call_that_starts_in_cs_can_move_to_ps(lab):
    lab.start(transfer=VCC)
    msc, psap = lab.msc(uri="tel:+15550102099", headers=[MSISDN]), lab.psap()
    phone = lab.phone(uri=VDI, headers=[MSISDN])

    refused(lab.msc(uri="tel:+15550102100"), 404)
    invite, _ = connect(msc, psap)
    move(msc, phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert invite.uri == "urn:service:sos"


@pytest.mark.parametrize("headers, lines", [(["Supported: vcc"], []), ([], ["a=vcc"]), ([], [])],
                         ids=["in Supported", "in the SDP", "not at all"])
def test_a_phone_that_signals_vcc_learns_the_numbers_and_the_psap_nothing(lab, headers, lines):
    lab.start(transfer=VCC)
    phone, psap = lab.phone(headers=[MSISDN]), lab.psap()
    msc = lab.msc(uri=f"tel:{VDN}", headers=[MSISDN])

    invite = dial(phone, psap, *headers, body=phone.sdp(*lines))
    answer = pick_up(phone, psap)
    move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()

    assert (capability(answer, "vdn"), capability(answer, "vdi")) \
        == ((f"tel:{VDN}", VDI) if headers or lines else (None, None))
    assert "vcc" not in invite.values("Supported") and "a=vcc" not in invite.sdp.lines
