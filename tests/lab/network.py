"""Two nameless network namespaces, which vanish with the last process in them.

    the lab and its parties                      Kedge
    sip0  198.18.0.N, 198.19.0.N  -------------  sig0    198.18.0.2
    rtp0  198.18.1.N              -------------  media0  198.18.1.2, unknown to the kernel
    lo    203.0.113.N, behind the gateway 198.18.1.1
"""
import contextlib
import ctypes
import os
import socket
import subprocess
from pathlib import Path

SIP_NET, STRANGE_NET, MEDIA_NET, FAR_NET = "198.18.0.", "198.19.0.", "198.18.1.", "203.0.113."
SIP_NET6, MEDIA_NET6 = "2001:db8::", "2001:db8:1::"
KEDGE_SIP, KEDGE_MEDIA, GATEWAY = SIP_NET + "2", MEDIA_NET + "2", MEDIA_NET + "1"
KEDGE_SIP6, KEDGE_MEDIA6 = SIP_NET6 + "2", MEDIA_NET6 + "2"
SIP_PORT = 5060

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)
_PLACES = {SIP_NET: "/24 dev sip0", STRANGE_NET: "/24 dev sip0", MEDIA_NET: "/24 dev rtp0",
           FAR_NET: "/32 dev lo", SIP_NET6: "/64 dev sip0 nodad", MEDIA_NET6: "/64 dev rtp0 nodad"}


def family(ip):
    return socket.AF_INET6 if ":" in ip else socket.AF_INET


def host_port(ip, port=SIP_PORT):
    return f"[{ip}]:{port}" if ":" in ip else f"{ip}:{port}"


def bound_socket(address):
    """A kernel socket, so that its packets cross the veth with their checksums unfinished."""
    sock = socket.socket(family(address[0]), socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    sock.bind(address)
    return sock


def mac_address(interface):
    # /sys/class/net would show the host's interfaces, not this namespace's.
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sock:
        sock.bind((interface, 0))
        return sock.getsockname()[4]


def spawn(command, output, **options):
    """Starts a process that writes to the file `output`, and dies if this one does."""
    with open(output, "ab") as file:
        return subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *map(str, command)],
                                stdin=subprocess.DEVNULL, stdout=file, stderr=file, **options)


def ip(*commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands) + "\n", text=True, check=True)


def _check(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), "network namespaces need root with CAP_SYS_ADMIN: "
                      + os.strerror(ctypes.get_errno()))


def _this_namespace():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def _new_namespace():
    _check(_libc.unshare(_CLONE_NEWNET))
    return _this_namespace()


def _enter(namespace):
    _check(_libc.setns(namespace, _CLONE_NEWNET))


class Network:
    """Moves the calling thread to the parties' side, until close()."""

    def __init__(self):
        self._home = _this_namespace()
        self._kedge = _new_namespace()
        self._parties = _new_namespace()
        self._addresses = set()

        # Were any interface to answer for any address, an off-link peer would need no gateway.
        Path("/proc/sys/net/ipv4/conf/all/arp_ignore").write_text("1")
        Path("/proc/sys/net/ipv4/conf/all/arp_announce").write_text("2")
        there = f"netns /proc/{os.getpid()}/fd/{self._kedge}"
        # No SIP datagram is fragmented at this MTU, so the capture need not reassemble.
        ip(f"link add sip0 mtu 65535 type veth peer name sig0 mtu 65535 {there}",
           f"link add rtp0 type veth peer name media0 {there}",
           "link set lo up", "link set sip0 up", "link set rtp0 up")
        with self.kedge_side():
            ip("link set lo up", "link set sig0 up", "link set media0 up",
               f"address add {KEDGE_SIP}/24 dev sig0",
               f"address add {KEDGE_SIP6}/64 dev sig0 nodad",
               f"route add {STRANGE_NET}0/24 dev sig0")
        self.address(MEDIA_NET, 1)

    def address(self, net, host):
        """Gives the parties' side the address of `host` in `net`, and returns it."""
        address = f"{net}{host}"
        if address not in self._addresses:
            self._addresses.add(address)
            ip(f"address add {address}{_PLACES[net]}")
        return address

    @contextlib.contextmanager
    def kedge_side(self):
        """Processes and sockets made in this block belong to Kedge's namespace."""
        _enter(self._kedge)
        try:
            yield
        finally:
            _enter(self._parties)

    def close(self):
        _enter(self._home)
        for namespace in self._home, self._kedge, self._parties:
            os.close(namespace)
