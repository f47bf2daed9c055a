"""The three processes start, restart and stop together."""
import signal

import pytest

from lab.flows import connect, dial, hang_up, ring, transfer
from lab.kedge import CHILDREN
from lab.lab import imei


@pytest.mark.parametrize("child", sorted(CHILDREN))
def test_a_killed_child_is_restarted_and_serves(lab, child):
    lab.start()
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()

    lab.kedge.crash(child)
    connect(phone, psap)
    transfer(msc, psap)
    msc.say(psap)
    hang_up(psap, phone, msc)
    lab.play()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT], ids=lambda how: how.name)
def test_a_signal_stops_all_three_and_clears_only_the_call_that_rings(lab, how):
    lab.start()
    phone, psap = lab.phone(), lab.psap()
    waiting, ringing = lab.phone(instance=imei(2)), lab.psap()
    connect(phone, psap)
    dial(waiting, ringing)
    ring(waiting, ringing)

    @lab.then("kedge is stopped")
    def _():
        assert lab.kedge.stop(how) == 0
    waiting.expect(503)
    ringing.expect("CANCEL")
    lab.then("kedge is started")(lab.kedge.start)
    hang_up(phone, psap)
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
