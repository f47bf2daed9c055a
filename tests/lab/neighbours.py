"""Real programs beside Kedge: Kamailio, a DNS server, and tshark as a second opinion."""
import subprocess
from pathlib import Path

from .network import KEDGE_SIP, SIP_NET, spawn
from .packet import write_pcap

CSCF_HOST, P_CSCF_HOST, DNS_HOST = 5, 6, 53
_HERE = Path(__file__).parent


class Daemon:
    """A program that runs until the lab closes. Its process namespace takes its children along."""

    def __init__(self, lab, name, command):
        self._lab, self._log = lab, lab.folder / f"{name}.log"
        self._process = spawn(["unshare", "--pid", "--kill-child", *command], self._log,
                              cwd=lab.folder)
        lab.own(self)

    def log(self):
        return self._log.read_text(errors="replace")

    def await_log(self, text):
        self._lab.wait(lambda: text in self.log() or self._process.poll() is not None,
                       lambda: f"no {text!r} in {self.log()}")
        assert self._process.poll() is None, self.log()

    def close(self):
        self._process.kill()
        self._process.wait()


def _kamailio(lab, host, config, *options):
    ip = lab.network.address(SIP_NET, host)
    daemon = Daemon(lab, config.stem, ["/usr/sbin/kamailio", "-f", config, "-DD", "-E", "-m", 32,
                                       "-M", 8, "-Y", lab.folder, *options])
    lab.await_options(ip, daemon.log)
    return ip


def kamailio(lab, tls_dir=None, transport=None):
    """Runs deploy/kamailio.cfg, whose defaults are the lab's addresses. Returns its address."""
    values = []
    if tls_dir:
        values = ["WITH_TLS", f'TLS_AGENT="{tls_dir}/agent.pem"',
                  f'TLS_CAFILE="{tls_dir}/cafile.pem"']
    elif transport:
        values = [f'KEDGE="sip:{KEDGE_SIP};transport={transport}"',
                  f'SELF="sip:{SIP_NET}{CSCF_HOST};transport={transport}"']
    return _kamailio(lab, CSCF_HOST, _HERE.parents[1] / "deploy" / "kamailio.cfg",
                     *(word for value in values for word in ("-A", value)))


def p_cscf(lab):
    """Runs a proxy in front of kamailio() that asserts each caller's From. Returns its address."""
    return _kamailio(lab, P_CSCF_HOST, _HERE / "pcscf.cfg")


def dns_server(lab, *records):
    """Runs dnsmasq with these options as the only server that Kedge knows."""
    ip = lab.network.address(SIP_NET, DNS_HOST)
    Daemon(lab, "dnsmasq", [
        "/usr/sbin/dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
        "--bind-interfaces", f"--listen-address={ip}", "--local=/#/", "--log-queries", *records
    ]).await_log("started")
    lab.kedge.etc["resolv.conf"] = f"nameserver {ip}\n"


def dissect(lab, packets):
    """What tshark makes of the packets: (the protocols it saw, the faults it found in Kedge's)."""
    path = lab.folder / "dissected.pcap"
    write_pcap(path, packets)
    table = subprocess.run(
        ["tshark", "-n", "-r", path, "-T", "fields", "-E", "aggregator=|", "-e", "frame.protocols",
         "-e", "_ws.expert.severity", "-e", "_ws.expert.group", "-e", "_ws.expert.message"],
        check=True, text=True, capture_output=True).stdout
    protocols, faults = set(), []
    for packet, row in zip(packets, table.splitlines(), strict=True):
        stack, *columns = row.split("\t")
        if packet.from_kedge:
            protocols |= set(stack.split(":"))
            faults += (f"{packet}: {message}" for severity, group, message
                       in zip(*(column.split("|") for column in columns))
                       if severity and _is_fault(int(severity), int(group)))
    return protocols, faults


def _is_fault(severity, group):
    """Anything in the group Malformed, and any warning but of TCP's flow (epan/proto.h)."""
    return group == 0x07000000 or (severity >= 0x00600000 and group != 0x02000000)
