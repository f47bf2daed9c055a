"""The three processes start, restart and stop together."""
import signal

import pytest

from lab.flows import connect, hang_up, transfer
from lab.kedge import CHILDREN


@pytest.mark.parametrize("child", sorted(CHILDREN))
def test_a_killed_child_is_restarted_and_serves(lab, child):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()

    lab.kedge.kill_child(child)
    connect(phone, psap)
    transfer(msc, psap)
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT], ids=lambda how: how.name)
def test_a_signal_hangs_up_each_call_and_stops_all_three(lab, how):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    connect(phone, psap)

    @lab.then("kedge is stopped")
    def _():
        assert lab.kedge.stop(how) == 0
    phone.expect("BYE")
    psap.expect("BYE")
    lab.play()


def test_the_children_do_not_outlive_a_killed_supervisor(lab):
    lab.start()

    assert lab.kedge.stop(signal.SIGKILL) == -signal.SIGKILL


def test_kedge_starts_again_on_the_same_addresses(lab):
    lab.start()
    for _ in range(2):
        phone, psap = lab.phone(transport="tcp"), lab.psap()
        connect(phone, psap)
        hang_up(phone, psap)
        lab.play()
        lab.kedge.verify()
        lab.start()
