"""Overload, floods and hostile input, each beside a call that must go on."""
import asyncio
import os
import random
import signal
import socket

from lab.crowd import Crowd
from lab.flows import connect, dial, hang_up, move, pick_up, refused
from lab.lab import PATIENCE_S, imei
from lab.neighbours import Daemon
from lab.network import KEDGE_SIP, SIP_NET, SIP_PORT, STRANGE_NET
from lab.sip import Message, options_request

LARGEST_DATAGRAM = 65507


def test_under_overload_new_calls_are_shed_and_transfers_served(lab):
    lab.capture.stop()
    lab.start(media={"max_calls": 5000}, daemon={"log_level": "warning"})
    control = lab.kedge.pids["kedge-control"]

    async def play():
        crowd = Crowd(lab)
        held = [await crowd.call(number) for number in range(20)]
        # The backlog builds up while the process stands still, so it is the same on any machine.
        os.kill(control, signal.SIGSTOP)
        work = asyncio.gather(asyncio.gather(*map(crowd.call, range(20, 4000))),
                              asyncio.gather(*map(crowd.transfer, held)))
        await asyncio.sleep(0)
        os.kill(control, signal.SIGCONT)
        new, moved = await work
        for leg in *moved, *filter(None, new):
            await crowd.speak(leg)
            await crowd.hang_up(leg)
        # The crowd must stay until each call that a repeated INVITE has begun is over too.
        for _ in range(PATIENCE_S * 10):
            if lab.kedge.status()["calls"] == 0:
                break
            await asyncio.sleep(0.1)
        return crowd
    crowd = asyncio.run(play())

    assert set(crowd.tally) == {"answered", "transfers", "new calls that got 503"}
    assert crowd.retry_afters <= {"1", "2"}


def test_the_number_of_calls_has_a_bound_that_no_transfer_meets(lab):
    lab.start(media={"max_calls": 1})
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    direct, its_psap = lab.phone(instance=imei(2)), lab.psap()
    connect(phone, psap)
    connect(direct, its_psap)

    refusal = refused(lab.phone(instance=imei(3)), 503)
    move(phone, msc, psap)
    hang_up(msc, psap)
    hang_up(direct, its_psap)
    lab.play()

    assert refusal.header("Retry-After")


def test_a_burst_of_retransmissions_expires_nothing(lab):
    """sofia-sip reads its sockets after every fifth one, and there forgets what time it is."""
    lab.start(sip={"t1_ms": 1000})
    phone, psap = lab.phone(), lab.psap()
    dial(phone, psap)
    psap.reply(200, body=psap.sdp())
    psap.expect("ACK")
    phone.expect(200)
    for _ in range(6):
        psap.send("INFO")
        phone.expect("INFO")

    with lab.kedge.paused():
        lab.outlast(2)
        lab.then("packets wait")(lambda: [lab.udp((lab.probe_ip, 9)).sendto(
            options_request(lab.probe_ip, KEDGE_SIP, number), (KEDGE_SIP, SIP_PORT))
            for number in range(50)])
    for _ in range(6):
        phone.reply(200)
        psap.expect(200)
    phone.ack()
    hang_up(phone, psap)
    lab.play()

    assert "no ACK" not in lab.kedge.log()


def beside_a_call(lab, description, action):
    """Runs `action` in mid-call, and then transfers that call."""
    phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
    connect(phone, psap)
    with phone.audio.talking(psap):
        lab.then(description)(action)
    move(phone, msc, psap)
    hang_up(msc, psap)
    lab.play()


def mutate(data, chance):
    """A few bytes changed, cut out, repeated or put in, or a line doubled, lost or cut off."""
    pieces = [b"\r\n", b"\0", b"\xff", b'"', b"<", b">", b";", b",", b":", b"%", b"=", b" ", b"-1",
              b"[", b"\\", b"4294967296", b"9" * 40, b"\r\n ", b"\r\n\r\n", b"A" * 2000]
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        end = at + chance.choice([0, 1, 2, 8, 60])
        line_start, line_end = data.rfind(b"\n", 0, at) + 1, data.find(b"\n", at) + 1 or len(data)
        data = chance.choice([
            data[:at] + chance.choice(pieces) + data[end:],
            data[:at] + chance.randbytes(end - at) + data[end:],
            data[:end] + data[at:], data[:at] + data[end:], data[:line_end] + data[line_start:],
            data[:line_start] + data[line_end:], data[:at] + data[max(at, line_end - 2):]])
    return data


def test_mutated_sip_harms_no_other_call(lab):
    """The mutants are sent inside real dialogs, so that they reach past the parser."""
    chance = random.Random(int(os.environ.get("KEDGE_SEED", 1)))
    methods = {"INVITE": 9, "UPDATE": 9, "INFO": 3, "PRACK": 2, "ACK": 2, "CANCEL": 2, "BYE": 1}
    lab.capture.stop()
    lab.start(sip={"t1_ms": 100})

    async def play():
        crowd = Crowd(lab)
        bystander = await crowd.call(0)
        for number in range(1, 61):
            leg = await crowd.call(number)
            for method in chance.choices(list(methods), methods.values(), k=40):
                crowd.send_spoiled(leg, method, lambda data: mutate(data, chance))
                await asyncio.sleep(0.001)
            await crowd.ping(bystander)
            await crowd.speak(bystander)
            crowd.end_from_psap()
        moved = await crowd.transfer(bystander)
        await crowd.speak(moved)
        await crowd.hang_up(moved)
    asyncio.run(play())


def test_the_largest_datagram_is_served(lab):
    lab.start()
    address = lab.network.address(SIP_NET, 8), SIP_PORT

    def send():
        head = options_request(address[0], KEDGE_SIP, "large")
        size = LARGEST_DATAGRAM - len(head)
        sock = lab.udp(address)
        sock.settimeout(PATIENCE_S)
        sock.sendto(b"\xff" * LARGEST_DATAGRAM, (KEDGE_SIP, SIP_PORT))
        sock.sendto(head.replace(b"Length: 0", b"Length: %d" % (size - 4)).ljust(LARGEST_DATAGRAM),
                    (KEDGE_SIP, SIP_PORT))
        assert Message(sock.recv(65536)).status == 200
    beside_a_call(lab, "two of the largest datagrams come", send)


def test_stalled_tcp_connections_hold_up_nothing(lab):
    lab.start()
    request = options_request(lab.probe_ip, KEDGE_SIP, "stalled", "TCP")

    def connect_and_send(data):
        sock = lab.own(socket.socket())
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        sock.bind((lab.probe_ip, 0))
        sock.settimeout(PATIENCE_S)
        sock.connect((KEDGE_SIP, SIP_PORT))
        sock.sendall(data)

    def stall():
        for data in [b"", request[:40], request.replace(b"Length: 0", b"Length: 99999")] * 30:
            connect_and_send(data)
        # This one reads none of its responses.
        connect_and_send(b"".join(request.replace(b"stalled", b"%d" % number)
                                  for number in range(1000)))
    beside_a_call(lab, "91 connections stall", stall)


def test_a_flood_on_one_stream_is_cut_and_costs_no_other_a_packet(lab):
    lab.start(media={"max_packet_rate": 1000})
    phone, psap = lab.phone(), lab.psap()
    flooder, its_psap = lab.phone(instance=imei(2)), lab.psap()
    connect(phone, psap)
    dial(flooder, its_psap)
    pick_up(flooder, its_psap)
    its_psap.audio.is_checked = False

    def flood():
        # In bursts that the link has room for, so that only Kedge decides what is dropped.
        goal = lab.kedge.counters()["rx_packets"] + 100
        for _ in range(100):
            lab.udp(flooder.audio.address).sendto(flooder.audio.next_packet()[1],
                                                  flooder.audio.peer)
        lab.wait(lambda: lab.kedge.counters()["rx_packets"] >= goal, "the burst is not read")
        return lab.kedge.counters()["drop_flood"] > 500

    with phone.audio.talking(psap), psap.audio.talking(phone):
        lab.until("the flood is cut", flood)
    hang_up(flooder, its_psap)
    hang_up(phone, psap)
    lab.play()


def test_a_flood_of_log_lines_is_cut_and_counted(lab):
    lab.capture.stop()
    lab.start()
    stranger = lab.network.address(STRANGE_NET, 8), SIP_PORT

    for number in range(6000):
        lab.udp(stranger).sendto(options_request(stranger[0], KEDGE_SIP, number),
                                 (KEDGE_SIP, SIP_PORT))
        if number % 500 == 0:
            lab.await_options(KEDGE_SIP, "a trusted peer is not served")
    lab.kedge.await_log("log lines: error=0 warning=")

    assert lab.kedge.log().count("not in [sip] trusted_peers") < 6000


def test_a_log_that_no_one_reads_holds_up_nothing(lab):
    pipe = lab.folder / "log.pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDWR | os.O_NONBLOCK), "wb", 0) as end:
        while end.write(b"\n" * 4096):
            pass
        lab.kedge.configure()
        lab.kedge.start(pipe)
        phone, psap, msc = lab.phone(), lab.psap(), lab.msc()
        connect(phone, psap)
        move(phone, msc, psap)
        hang_up(msc, psap)
        lab.play()

        Daemon(lab, "kedge", ["cat", pipe])
        lab.kedge.await_log("\n" * 4096)
        lab.kedge.verify()
