"""Runs of steps that most scenarios share."""
from collections import namedtuple

Exchange = namedtuple("Exchange", "invite answer")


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
