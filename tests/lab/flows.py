"""Runs of steps that most scenarios share."""
from collections import namedtuple

Exchange = namedtuple("Exchange", "invite answer")

HANDOVER_CANCELLED = 'Reason: SIP;cause=487;text="handover cancelled"'
BEARER_LOST, CLEARED = "Reason: SIP;cause=503", "Reason: Q.850;cause=31"


def dial(phone, psap, *headers, **options):
    """The phone's INVITE reaches the PSAP. Returns it as the PSAP got it."""
    if psap.name != "psap":
        headers += (f"Route: {psap.route}",)
    phone.invite(*headers, **options)
    return psap.expect("INVITE")


def pick_up(phone, psap, *headers, **options):
    """The PSAP answers. Returns the 200 as the phone got it."""
    if "body" not in options:
        options["body"] = psap.sdp()
    psap.reply(200, *headers, **options)
    psap.expect("ACK")
    answer = phone.expect(200, "INVITE")
    phone.ack()
    return answer


def connect(phone, psap):
    """An answered call, with speech both ways."""
    exchange = Exchange(dial(phone, psap), pick_up(phone, psap))
    converse(phone, psap)
    return exchange


def converse(one, other):
    one.say(other)
    other.say(one)


def take_over(msc, *headers, **options):
    """The MSC's transfer INVITE is answered and acknowledged. Returns the 200."""
    msc.invite(*headers, **options)
    answer = msc.expect(200)
    msc.ack()
    return answer


def accept_update(psap):
    """The PSAP accepts a re-INVITE. Returns it."""
    invite = psap.expect("INVITE")
    psap.reply(200, body=psap.sdp())
    psap.expect("ACK")
    return invite


def transfer(msc, psap):
    """The signalling of a transfer, up to the overlap: the old leg still stands."""
    answer = take_over(msc)
    return Exchange(accept_update(psap), answer)


def refused(caller, status, *headers, **options):
    """An INVITE that fails. Returns the response."""
    caller.invite(*headers, **options)
    response = caller.expect(status)
    caller.ack()
    return response


def released(party):
    """The party gets a BYE and accepts it. Returns the BYE."""
    bye = party.expect("BYE")
    party.reply(200)
    return bye


def hang_up(party, *others, headers=()):
    """The party ends the call, and each of the others is released. Returns their BYEs."""
    party.send("BYE", *headers)
    party.expect(200)
    return [released(other) for other in others]


def relay(sender, receiver, method, *headers, **content):
    """A request inside the dialog, and its 200, go end to end. Returns it as it arrived."""
    sender.send(method, *headers, **content)
    request = receiver.expect(method)
    receiver.reply(200)
    sender.expect(200)
    return request


def renegotiate(offerer, answerer, offer=None, answer=None, method="INVITE", headers=()):
    """An offer and its answer go end to end. Returns each as it arrived."""
    offerer.send(method, *headers, body=offer or offerer.sdp())
    request = answerer.expect(method)
    answerer.reply(200, body=answer or answerer.sdp())
    if method == "INVITE":
        answerer.expect("ACK")
    response = offerer.expect(200)
    if method == "INVITE":
        offerer.ack()
    return Exchange(request, response)


def ring(phone, psap, status=180, **options):
    """A provisional response reaches the phone. Returns it."""
    psap.reply(status, **options)
    return phone.expect(status)


def ring_reliably(phone, psap, status, rseq, **options):
    """As ring(), with a PRACK that goes end to end."""
    psap.reply(status, "Require: 100rel", f"RSeq: {rseq}", **options)
    response = phone.expect(status)
    phone.prack(response)
    psap.expect("PRACK")
    psap.reply(200)
    phone.expect(200)
    return response


def rejected(party, status):
    """The party's open INVITE fails. Returns the response."""
    response = party.expect(status, "INVITE")
    party.ack()
    return response


def cancel(party, *headers):
    party.cancel(*headers)
    party.expect(200, "CANCEL")
    rejected(party, 487)


def cancelled(party):
    """The party's open INVITE is cancelled. Returns the CANCEL."""
    request = party.expect("CANCEL")
    party.reply(200)
    party.reply(487)
    party.expect("ACK")
    return request


def decline(party, status, *headers):
    party.reply(status, *headers)
    party.expect("ACK")


def move(old, new, psap, *headers, **options):
    """A whole transfer, with the old leg ended by its party. Speech is checked at each stage."""
    answer = take_over(new, *headers, **options)
    update = accept_update(psap)
    old.say(psap)
    psap.say(old, new)
    new.say(psap)
    hang_up(old)
    converse(new, psap)
    return Exchange(update, answer)


def return_to(phone, psap, method="INVITE", reason=HANDOVER_CANCELLED, waits_for_psap=False):
    """The phone takes the call back after a cancelled handover. Returns the PSAP's re-INVITE."""
    phone.send(method, reason, body=phone.sdp())
    update = accept_update(psap) if waits_for_psap else None
    phone.expect(200)
    if method == "INVITE":
        phone.ack()
    return update or accept_update(psap)
