"""The store of calls: private, and never in a call's way when it fails."""
import contextlib
import sqlite3
import stat
from pathlib import Path

import pytest

from lab.flows import connect, converse, hang_up, move

CONTROL = "kedge-control"


def place_and_move(lab):
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)
    move(phone, msc, psap)
    return msc, psap


def await_log(lab, text):
    lab.until(f"Kedge logs {text!r}", lambda: text in lab.kedge.log())


def outlives_a_crash(lab, caller, psap):
    lab.kedge.crash(CONTROL)
    lab.expect_status(calls=1)
    converse(caller, psap)
    hang_up(caller, psap)


def test_only_its_owner_can_read_it(lab):
    lab.kedge.configure()
    (lab.kedge.state / "calls.db").touch(0o644)
    lab.kedge.start()
    caller, psap = place_and_move(lab)

    @lab.then("the files are looked at")
    def _():
        modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in lab.kedge.state.iterdir()}
        assert modes == {"calls.db": 0o600, "calls.db-wal": 0o600}
    hang_up(caller, psap)
    lab.play()


def test_calls_go_through_on_a_full_disk_and_are_kept_once_there_is_room(lab):
    lab.kedge.mounts.append(["-t", "tmpfs", "-o", "size=256k", "state", lab.kedge.state])
    lab.start()
    ballast = Path(f"/proc/{lab.kedge.pids['kedge']}/root{lab.kedge.state}/ballast")
    with pytest.raises(OSError, match="No space"), open(ballast, "wb", 0) as file:
        for _ in range(65):
            file.write(bytes(4096))

    caller, psap = place_and_move(lab)
    await_log(lab, "alarm: ")
    lab.then("there is room again")(ballast.unlink)
    await_log(lab, "alarm cleared")
    outlives_a_crash(lab, caller, psap)
    lab.play()


def test_calls_go_through_where_nothing_can_be_written(lab):
    lab.kedge.mounts.append(["-t", "tmpfs", "-o", "ro", "state", lab.kedge.state])
    lab.start()

    hang_up(*place_and_move(lab))
    lab.play()

    assert "alarm: " in lab.kedge.log() and "Read-only" in lab.kedge.log()


def test_a_corrupt_file_is_set_aside(lab):
    lab.kedge.configure()
    rubbish = bytes(range(256)) * 64
    (lab.kedge.state / "calls.db").write_bytes(rubbish)
    lab.kedge.start()

    caller, psap = place_and_move(lab)
    await_log(lab, "alarm cleared")
    outlives_a_crash(lab, caller, psap)
    lab.play()

    assert "alarm: " in lab.kedge.log()
    assert (lab.kedge.state / "calls.db.corrupt").read_bytes() == rubbish


def test_a_damaged_record_costs_no_other_call_and_no_voice(lab):
    lab.start(media={"timeout_ms": 3000})
    phone, psap = lab.phone(instance=None), lab.psap()
    other, other_psap = lab.phone(), lab.psap()
    connect(phone, psap)
    connect(other, other_psap)

    with lab.kedge.down(CONTROL):
        @lab.then("the first record is cut short")
        def _():
            with contextlib.closing(sqlite3.connect(lab.kedge.state / "calls.db")) as store, store:
                store.execute("UPDATE calls SET record = substr(record, 1, 100) WHERE id = 1")
    lab.expect_status(calls=1, streams=2)
    converse(phone, psap)
    hang_up(other, other_psap)
    lab.play()


def test_the_store_of_a_newer_version_is_left_untouched(lab):
    lab.kedge.configure()
    with contextlib.closing(sqlite3.connect(lab.kedge.state / "calls.db")) as store:
        store.executescript("PRAGMA journal_mode = WAL; PRAGMA user_version = 2;"
                            "CREATE TABLE calls (news); INSERT INTO calls VALUES ('unheard of');")
    before = (lab.kedge.state / "calls.db").read_bytes()
    lab.kedge.start()

    hang_up(*place_and_move(lab))
    lab.play()
    lab.kedge.verify()

    assert "alarm: " in lab.kedge.log() and "newer" in lab.kedge.log()
    assert (lab.kedge.state / "calls.db").read_bytes() == before
