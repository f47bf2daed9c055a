"""The real kedge, run as an operator would: a config file, signals, a log and OPTIONS."""
import contextlib
import os
import re
import shlex
import shutil
import signal
from datetime import datetime
from pathlib import Path

from .network import GATEWAY, KEDGE_MEDIA, KEDGE_SIP, SIP_NET, host_port, spawn

E_STN_SR = "+15550109110"
NEXT_HOP_HOST = 30
CHILDREN = {"kedge-control", "kedge-media"}
WATCHDOG_MS = 20000  # On a busy machine a worker may wait for its core for more than a second.
IDLE = {"calls": 0, "streams": 0, "ports": 0}

_DEFAULTS = {
    "sip": {"listen": host_port(KEDGE_SIP),
            "next_hop": f"sip:{host_port(SIP_NET + str(NEXT_HOP_HOST))}",
            "trusted_peers": f"{SIP_NET}0/24"},
    # No timer ends an old leg unless the test asks for one, however slow the machine is.
    "transfer": {"e_stn_sr": E_STN_SR, "source_release_ms": 60000},
    "media": {"max_calls": 100},
    "port media": {"interface": "media0", "address": f"{KEDGE_MEDIA}/24", "gateway": GATEWAY},
}
_SANITIZER_REPORT = re.compile(r"Sanitizer|runtime error:")


class Kedge:
    def __init__(self, lab, program):
        self._lab, self._program = lab, program
        self._process, self._children = None, {}
        self._names = CHILDREN
        self.state = lab.folder / "state"
        self.mounts = []  # The arguments of each mount that Kedge alone is to see.
        self.etc = {}  # The files of /etc that Kedge sees in place of the machine's, by name.
        self._log = lab.folder / "kedge.log"
        self._log.touch()
        self.config = lab.folder / "kedge.conf"

    def configure(self, **sections):
        """Writes the config: the lab's defaults, changed by {key: value} for each section.

        `port` stands for [port media]. A value of None leaves its key out.
        """
        self.state.mkdir(exist_ok=True)
        merged = {"daemon": {"state_dir": self.state, "watchdog_ms": WATCHDOG_MS}, **_DEFAULTS}
        for name, keys in sections.items():
            name = "port media" if name == "port" else name
            merged[name] = {**merged.get(name, {}), **keys}
        anchors = merged["media"].get("anchor") != "off"
        self._names = CHILDREN if anchors else {"kedge-control"}
        self.config.write_text("".join(
            f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items()
                                    if value is not None) for name, keys in merged.items()))

    def _spawn(self, arguments, output):
        environment = {**os.environ, "UBSAN_OPTIONS": "halt_on_error=1:print_stacktrace=1",
                       "LSAN_OPTIONS": f"suppressions={Path(__file__).with_name('leaks.supp')}"}
        command = [self._program, *arguments]
        mounts = list(self.mounts)
        for name, text in self.etc.items():
            (self._lab.folder / name).write_text(text)
            mounts.append(["--bind", self._lab.folder / name, f"/etc/{name}"])
        if mounts:
            script = "".join(f"mount {shlex.join(map(str, mount))} && " for mount in mounts)
            command = ["unshare", "--mount", "sh", "-c", script + 'exec "$@"', "sh", *command]
        with self._lab.network.kedge_side():
            return spawn(command, output, env=environment)

    def run(self, *arguments):
        """Runs kedge to its end, and returns its exit status and what it printed."""
        output = self._lab.folder / "kedge.out"
        output.write_text("")
        process = self._spawn(arguments, output)
        try:
            self._lab.wait(lambda: process.poll() is not None, "kedge does not exit")
        finally:
            process.kill()
            process.wait()
        assert not _SANITIZER_REPORT.search(output.read_text()), output.read_text()
        return process.wait(), output.read_text()

    def launch(self, output=None):
        self._process = self._spawn(["--config", self.config], output or self._log)

    def start(self, output=None):
        """Starts kedge on the config as it stands, and waits until it can anchor calls."""
        self.launch(output)
        self.await_ready()

    def await_ready(self):
        self._lab.await_options(KEDGE_SIP, "OPTIONS gets no 200")
        self._children = self.children()
        assert set(self._children) == self._names

    def log(self):
        return self._log.read_text(errors="replace")

    def await_log(self, text):
        self._lab.wait(lambda: text in self.log(), f"Kedge does not log {text!r}")

    def media_starts(self):
        """When each media process was started, on the capture's clock."""
        return [datetime.fromisoformat(time).timestamp() for time
                in re.findall(r"^(\S+) .* started kedge-media", self.log(), re.MULTILINE)]

    @property
    def pids(self):
        return {"kedge": self._process.pid, **self._children}

    def _reports(self):
        # Both lines are awaited, so that a late one is never taken for the next signal's.
        def lines(name):
            return re.findall(rf"\b{name}:((?: \w+=\d+)+)\n", self.log())
        before = {name: len(lines(name)) for name in ("counters", "status")}
        self._process.send_signal(signal.SIGUSR1)
        self._lab.wait(lambda: all(len(lines(name)) > count for name, count in before.items()),
                       "SIGUSR1 does not log the counters and the status")
        pairs = {name: re.findall(r"(\w+)=(\d+)", lines(name)[-1]) for name in before}
        return {name: {key: int(value) for key, value in pairs[name]} for name in pairs}

    def counters(self):
        return self._reports()["counters"]

    def status(self):
        return self._reports()["status"]

    def await_status(self, **wanted):
        self._lab.wait(lambda: wanted.items() <= self.status().items(),
                       lambda: f"the status is {self.status()}, not {wanted}")

    @contextlib.contextmanager
    def counting(self, name, amount):
        """What is done in this block must raise a counter by exactly `amount`."""
        goal = self.counters()[name] + amount
        yield
        self._lab.wait(lambda: self.counters()[name] >= goal,
                       lambda: f"{name} does not reach {goal}: {self.counters()}")
        assert self.counters()[name] == goal

    def children(self):
        """{name: process id} of the supervisor's living children."""
        found = {}
        for path in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                pid, name, state, parent = re.match(r"(\d+) \((.*)\) (\S) (\d+)", path.read_text(),
                                                    re.DOTALL).groups()
                if int(parent) == self._process.pid and state != "Z":
                    found[name] = int(pid)
        return found

    @contextlib.contextmanager
    def paused(self):
        """The steps of this block reach kedge-control all at once, as if it had been busy."""
        def send(how):
            self._lab.then(f"kedge-control gets {how.name}")(
                lambda: os.kill(self._children["kedge-control"], how))
        send(signal.SIGSTOP)
        yield
        send(signal.SIGCONT)

    def kill(self, *names):
        """Sends SIGKILL to these children, or to "kedge", and waits until they are gone."""
        if "kedge" in names:
            self.stop(signal.SIGKILL)
            return
        pids = [self._children[name] for name in names]
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        self._lab.wait(lambda: not any(map(_alive, pids)), "a child outlives SIGKILL")

    def await_new(self, *names):
        """Waits until these children have been replaced, and serve. Any other must stay."""
        before = self._children
        self._lab.wait(lambda: all(self.children().get(name) not in (None, before[name])
                                   for name in names), f"{names} is not restarted")
        self.await_ready()
        assert self._children == {**before, **{name: self._children[name] for name in names}}

    @contextlib.contextmanager
    def down(self, *names):
        """Kills children, or "kedge" itself. They come back only after the steps of this block."""
        @self._lab.then(f"{' and '.join(names)} is killed")
        def _():
            # What was sent before the kill is not lost with the socket.
            self._lab.await_options(KEDGE_SIP, "OPTIONS gets no 200")
            self._process.send_signal(signal.SIGSTOP)
            self.kill(*names)
        yield

        @self._lab.then("it comes back")
        def _():
            if "kedge" in names:
                self.start()
            else:
                self._process.send_signal(signal.SIGCONT)
                self.await_new(*names)

    def crash(self, *names):
        """Step: as down(), with nothing in between."""
        with self.down(*names):
            pass

    def install(self, folder):
        """From now on a copy of the programs in this folder is run."""
        for name in "kedge", *CHILDREN:
            shutil.copy(Path(self._program).with_name(name), folder)
        self._program = folder / "kedge"

    def start_without_media(self):
        """Starts a copy of Kedge, and takes its kedge-media away for good."""
        self.install(self._lab.folder)
        self.start()
        (self._lab.folder / "kedge-media").unlink()
        os.kill(self._children.pop("kedge-media"), signal.SIGKILL)
        self._lab.wait(lambda: "kedge-media keeps dying" in self.log(), "its end goes unnoticed")

    def exit_status(self):
        """None unless kedge has exited of its own accord."""
        return self._process and self._process.poll()

    def stop(self, how=signal.SIGTERM):
        """Signals the supervisor, waits until all three are gone, and returns its exit status."""
        process, self._process = self._process, None
        process.send_signal(how)
        try:
            self._lab.wait(lambda: process.poll() is not None, f"kedge outlives {how.name}")
        finally:
            process.kill()
            process.wait()
        self._lab.wait(lambda: not any(map(_alive, self._children.values())),
                       "a child outlives kedge")
        return process.wait()

    def verify(self):
        """Nothing leaked, nothing crashed, and SIGTERM ends it cleanly."""
        if self._process:
            self.await_status(**IDLE)
            assert self._children.items() <= self.children().items(), "a child was restarted"
            assert self.stop() == 0, "kedge did not exit cleanly on SIGTERM"
        assert not _SANITIZER_REPORT.search(self.log()), "a sanitizer reported an error"

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        # Each begins with the state_dir that it belongs to.
        own = bytes(self.state) + b"\0"
        for path in Path("/dev/shm").glob("kedge-bookmarks-*"):
            with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
                if file.read(len(own)) == own:
                    path.unlink()


def _alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False
