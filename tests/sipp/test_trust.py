"""A request from outside trusted_peers gets 403 and changes nothing."""
import pytest

from lab.flows import connect, converse, hang_up, refused
from lab.network import SIP_NET, STRANGE_NET


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_strangers_call_is_refused(lab, transport):
    lab.start()
    stranger, psap = lab.phone(net=STRANGE_NET, transport=transport), lab.psap()

    refused(stranger, 403)
    lab.play()

    assert not psap.received()


def test_a_strangers_transfer_takes_nothing(lab):
    lab.start()
    phone, psap, stranger = lab.phone(), lab.psap(), lab.msc(net=STRANGE_NET)

    connect(phone, psap)
    refused(stranger, 403)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_a_strangers_bye_ends_nothing_though_it_names_the_dialog(lab):
    lab.start()
    phone, psap, stranger = lab.phone(), lab.psap(), lab.phone(uri=None, net=STRANGE_NET)
    stranger.dialog, stranger.cseq = phone.dialog, 100

    connect(phone, psap)
    stranger.send("BYE")
    stranger.expect(403)
    converse(phone, psap)
    hang_up(phone, psap)
    lab.play()


def test_every_entry_of_the_list_is_trusted(lab):
    phone, psap = lab.phone(net=STRANGE_NET), lab.psap()
    neighbour = lab.phone(net=STRANGE_NET)
    lab.start(sip={"trusted_peers": f"{SIP_NET}0/24, {phone.ip}"})

    connect(phone, psap)
    refused(neighbour, 403)
    hang_up(phone, psap)
    lab.play()
