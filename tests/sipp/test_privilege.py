"""[daemon] user: each process keeps only what it needs, and can still do its work."""
import pwd
import re
import tempfile
from pathlib import Path

import pytest

from lab.flows import connect, hang_up, move

DAC_OVERRIDE, NET_ADMIN, NET_RAW, IPC_LOCK, SYS_ADMIN = (1 << bit for bit in (1, 12, 13, 14, 21))


@pytest.fixture
def open_folder(lab):
    """Any user can reach the programs and state_dir here, as none can in pytest's folders."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        lab.kedge.install(Path(name))
        lab.kedge.state = Path(name) / "state"
        yield


def privileges(pid):
    """Of each thread: its user ids, its three sets of capabilities, and whether it can gain any."""
    found = set()
    for path in Path(f"/proc/{pid}/task").glob("*/status"):
        fields = dict(re.findall(r"(\w+):\t(.*)", path.read_text()))
        found.add((frozenset(map(int, fields["Uid"].split())), fields["NoNewPrivs"],
                   *(int(fields[name], 16) for name in ("CapEff", "CapPrm", "CapBnd"))))
    return found


@pytest.mark.parametrize("driver, needed", [
    ("af_packet", NET_ADMIN | NET_RAW | IPC_LOCK),
    ("af_xdp", NET_ADMIN | NET_RAW | IPC_LOCK | SYS_ADMIN | DAC_OVERRIDE),
], ids=["af_packet", "af_xdp"])
def test_calls_and_restarts_need_no_root(lab, open_folder, driver, needed):
    lab.start(daemon={"user": "nobody"}, port={"driver": driver})
    nobody = frozenset([pwd.getpwnam("nobody").pw_uid])
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)

    with phone.audio.talking(psap, may_lose=True):
        lab.kedge.crash("kedge-control", "kedge-media")
    move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()

    assert privileges(lab.kedge.pids["kedge-control"]) == {(nobody, "1", 0, 0, 0)}
    assert privileges(lab.kedge.pids["kedge-media"]) == {(nobody, "1", needed, needed, needed)}
    assert "alarm" not in lab.kedge.log()
