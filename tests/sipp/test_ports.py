"""Media ports: a call takes two pairs and a transfer one more, and a freed pair rests."""
import time

from lab.flows import connect, converse, hang_up, refused, transfer
from lab.lab import imei


def pairs(count):
    return {"ports": f"20000-{20000 + 2 * count - 1}", "anchor": "required"}


def ports_of(exchange):
    return {message.sdp.audio.address[1] for message in exchange}


def test_with_no_ports_left_a_call_gets_503_and_a_transfer_still_works(lab):
    lab.start(media=pairs(4))
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    refused(lab.phone(instance=imei(2)), 503)
    lab.expect_status(calls=1, ports=2)
    converse(phone, psap)
    transfer(msc, psap)
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()


def test_a_freed_port_rests(lab):
    lab.start(media={**pairs(5), "port_rest_ms": 60000})
    calls = []

    for _ in range(2):
        phone, psap = lab.phone(), lab.psap()
        calls.append(connect(phone, psap))
        hang_up(phone, psap)
        lab.expect_status(ports=0)
    refused(lab.phone(), 503)
    lab.play()

    used = ports_of(calls[0]) | ports_of(calls[1])
    assert len(used) == 4 and used <= set(range(20000, 20010, 2))


def test_a_port_that_has_rested_is_used_again(lab):
    lab.start(media={**pairs(3), "port_rest_ms": 50})
    calls = []

    for _ in range(2):
        phone, psap = lab.phone(), lab.psap()
        calls.append(connect(phone, psap))
        hang_up(phone, psap)
        lab.expect_status(ports=0)
        lab.play()
        # Kedge reports nothing when a rest ends. A slow machine can only make this one longer.
        rested = time.monotonic() + 0.1
        lab.wait(lambda: time.monotonic() > rested, "the clock stands still")

    assert ports_of(calls[0]) & ports_of(calls[1])


def test_a_call_past_max_calls_gets_503(lab):
    lab.start(media={"max_calls": 1, "anchor": "required"})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    refused(lab.phone(instance=imei(2)), 503)
    transfer(msc, psap)
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()
