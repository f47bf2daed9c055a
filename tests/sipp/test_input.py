"""What is dialled, sloppy input that must go through, and what has to be refused."""
import re
import socket

import pytest

from lab.flows import connect, converse, dial, hang_up, move, pick_up, refused, rejected
from lab.lab import PATIENCE_S
from lab.network import KEDGE_SIP, SIP_PORT
from lab.sip import LOCATION, Message, multipart, options_request

COMPACT = {"Via": "v", "From": "f", "To": "t", "Contact": "m", "Content-Type": "c",
           "Supported": "k", "Call-ID": "i", "Content-Length": "l"}


@pytest.mark.parametrize("uri, numbers", [
    ("tel:112", None), ("tel:911;phone-context=+1", None), (f"sip:112@{KEDGE_SIP}", None),
    ("sip:9-1-1;phone-context=ims.example@ims.example;user=phone", None), ("tel:999", "000, 999"),
])
def test_a_dialled_emergency_number_is_anchored(lab, uri, numbers):
    lab.start(sip={"emergency_numbers": numbers})
    phone, psap, msc = lab.phone(uri=uri), lab.psap(), lab.msc()

    invite, _ = connect(phone, psap)
    move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()

    assert invite.uri == uri


def test_any_other_initial_request_is_refused(lab):
    lab.start(sip={"emergency_numbers": "999"})
    psap, refusals = lab.psap(), []

    for uri in "tel:112", "tel:9990", f"sip:alice@{KEDGE_SIP}":
        refused(lab.phone(uri=uri), 404)
    for method in "REGISTER", "SUBSCRIBE":
        phone = lab.phone(uri=f"sip:{KEDGE_SIP}")
        phone.send(method)
        refusals.append(phone.expect(405))
    lab.play()

    assert all("INVITE" in refusal.values("Allow") for refusal in refusals)
    assert not psap.received()


def test_a_request_in_no_dialog_gets_481(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)
    hang_up(phone, psap)

    phone.send("INFO")
    phone.expect(481)
    lab.play()


def respell(change):
    return lambda text: re.sub(r"^([A-Z][\w-]+): ", lambda found: change(found[1]), text,
                               flags=re.MULTILINE)


@pytest.mark.parametrize("spell", [
    respell(lambda name: COMPACT.get(name, name) + ": "), respell(lambda name: name.upper() + ":"),
    lambda text: text.replace("application/sdp", "Application/SDP; charset=utf-8")
    .replace("+sip.instance", "+SIP.Instance").replace("PCMA", "pcma"),
    lambda text: text.replace('"<', "<").replace('>"', ">"),
], ids=["compact", "upper case", "odd case in values", "unquoted instance"])
def test_sloppy_spelling_goes_through(lab, spell):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    phone.spell = psap.spell = msc.spell = spell

    connect(phone, psap)
    move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()


def test_sdp_with_bare_line_feeds_and_no_last_one(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    invite = dial(phone, psap, body=phone.sdp().encode())
    pick_up(phone, psap, body=psap.sdp().replace("s=-\n", "").encode())
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert invite.body.count(b"\n") == invite.body.count(b"\r\n") and invite.body.endswith(b"\n")


def test_malformed_optional_headers_stop_no_call(lab):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    headers = ["Session-Expires: soon", "Min-SE: -1", "Date: yesterday", "Accept: ;;", "Reason: ;",
               "P-Asserted-Identity: <<", "Geolocation: <cid:", "Expires: never", "Supported: ,;",
               "P-Access-Network-Info: ;", 'Subject: "open']

    invite = dial(phone, psap, *headers)
    pick_up(phone, psap, *headers)
    converse(phone, psap)
    move(phone, msc, psap, *headers)
    hang_up(msc, psap, headers=headers)
    lab.play()

    assert invite.header("Geolocation") == "<cid:"


def test_a_broken_location_part_stops_no_call(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    content = multipart(phone.sdp(), LOCATION)
    content["body"] = content["body"][:-100]  # in mid-element, and with no last boundary

    invite = dial(phone, psap, **content)
    pick_up(phone, psap)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert invite.body.endswith(content["body"][-150:])


@pytest.mark.parametrize("spoil", [
    lambda sdp: "not a session description", lambda sdp: sdp.replace("m=audio 6000", "m=audio x"),
    lambda sdp: re.sub("c=.*\n", "", sdp),
], ids=["no SDP", "no port", "no address"])
def test_sdp_that_cannot_be_understood_gets_400_with_the_cause(lab, spoil):
    lab.start()
    phone, psap = lab.phone(), lab.psap()

    refusal = refused(phone, 400, body=spoil(phone.sdp()))
    lab.play()

    assert "SDP" in refusal.start + (refusal.header("Warning") or "")
    assert not psap.received()


def test_bad_sdp_in_a_re_invite_leaves_the_call_whole(lab, legs):
    caller, psap = legs

    caller.invite(body="v=0\nm=audio")
    rejected(caller, 400)
    converse(caller, psap)
    hang_up(caller, psap)
    lab.play()


def test_a_call_that_has_run_out_of_hops_gets_483(lab):
    lab.start()
    phone = lab.phone()
    phone.spell = lambda text: text.replace("Max-Forwards: 70", "Max-Forwards: 0")

    refused(phone, 483)
    lab.play()


def test_past_a_limit_the_refusal_is_quick(lab):
    lab.start()
    psap = lab.psap()
    headers, parts, lines = (lab.phone() for _ in range(3))

    refused(headers, 513, *(f"X-{number}: 1" for number in range(257)))
    refused(parts, 413, **multipart(*[("text/plain", b"x")] * 65, parts.sdp()))
    refused(lines, 400, body=lines.sdp(*["m=video 0 RTP/AVP 99"] * 16))
    lab.play()

    assert not psap.received()


@pytest.mark.parametrize("size, status", [(131072, 200), (131073, 413)])
def test_the_size_of_a_message_is_limited(lab, size, status):
    lab.start()
    head = options_request(lab.probe_ip, KEDGE_SIP, "large", "TCP")
    head = head.replace(b"Content-Length: 0", b"Content-Length: %d" % (size - len(head) - 5))

    with socket.create_connection((KEDGE_SIP, SIP_PORT), PATIENCE_S, (lab.probe_ip, 0)) as sock:
        sock.sendall(head.ljust(size, b"x"))
        assert Message(sock.recv(65536)).status == status


def test_just_inside_the_limits_the_call_goes_through(lab):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    lines = ["m=video 0 RTP/AVP 99"] * 15

    invite = dial(phone, psap, *(f"X-{number}: 1" for number in range(240)),
                  **multipart(*[("text/plain", b"x")] * 63, phone.sdp(*lines)))
    pick_up(phone, psap, body=psap.sdp(*lines))
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()

    assert (len(invite.parts), len(invite.sdp.media), invite.header("X-239")) == (64, 16, "1")
