"""A phone, PSAP or MSC: one SIPp process, with one dialog. Its methods add steps to the flow."""
from .network import KEDGE_SIP, KEDGE_SIP6, host_port
from .sip import Dialog
from .sipp import Sipp, literal
from .stream import PCMA, Stream

_REASONS = {100: "Trying", 180: "Ringing", 183: "Session Progress", 200: "OK", 486: "Busy Here",
            487: "Request Terminated", 488: "Not Acceptable Here", 491: "Request Pending"}


class Expected:
    """A message that a step waits for. Once the step has run, it reads as that sip.Message."""

    def __init__(self, method, status):
        self.wanted, self.message, self.peers_before = (method, status), None, {}

    def __getattr__(self, name):
        assert self.message, "a message can be read only after lab.play(), or inside lab.then()"
        return getattr(self.message, name)


class Request:
    """A request that a party sent. Its CANCEL, its ACK and its repeats are made from it."""

    def __init__(self, method, cseq, branch):
        self.method, self.cseq, self.branch = method, cseq, branch
        self.status = self.text = self.uri = self.lines = None


class Party:
    """Before its first step, any of its public attributes may be changed."""

    def __init__(self, lab, name, ip, media_ip, transport="udp", uri=None, identity=None,
                 instance=None, headers=(), codecs=PCMA, remote=None):
        self.lab, self.name, self.ip, self.media_ip = lab, name, ip, media_ip
        self.transport, self.uri, self.headers = transport, uri, list(headers)
        self.remote = remote or (KEDGE_SIP6 if ":" in ip else KEDGE_SIP)
        self.route = f"<sip:{host_port(ip)};transport={transport};lr>"
        self.contact = f"<sip:{name}@{host_port(ip)};transport={transport}>"
        if instance:
            self.contact += f';+sip.instance="<{instance}>"'
        self.spell = str  # Rewrites the text of each message, to send it sloppily.
        self.dialog = Dialog(f"{name}@lab", f"<{identity}>;tag={name}") if uri else Dialog()
        self.sipp = Sipp(lab.folder, name)
        self.cseq, self.streams, self.all_streams = 0, {}, []
        self.add_stream("audio", codecs)
        self.plays = self._started = self._gone = False
        self._sent, self._unanswered, self._claimed, self._descriptions = [], [], 0, []

    def add_stream(self, kind, codecs):
        """A new m-line. A second one of a kind takes the first one's place, on another port."""
        address = self.media_ip, 6000 + 10 * len(self.all_streams)
        self.streams[kind] = Stream(self, kind, address, codecs, renewed=kind in self.streams)
        self.all_streams.append(self.streams[kind])
        return self.streams[kind]

    @property
    def audio(self):
        return self.streams["audio"]

    def say(self, *listeners, **options):
        self.audio.say(*listeners, **options)

    def sdp(self, *audio_lines, connection=None):
        """The party's streams as SDP, with a version that rises whenever the rest changes."""
        address = f"IN IP{6 if ':' in self.media_ip else 4} {self.media_ip}"
        lines = ["s=-", f"c={connection or address}", "t=0 0"]
        for stream in self.streams.values():
            lines += stream.sdp_lines() + list(audio_lines if stream.kind == "audio" else ())
        if self._descriptions[-1:] != [lines]:
            self._descriptions.append(lines)
        return "\n".join(["v=0", f"o={self} 1 {len(self._descriptions)} {address}", *lines])

    def invite(self, *headers, **options):
        """Step: an INVITE or re-INVITE. It offers the party's streams unless `body` is given."""
        if "body" not in options:
            options["body"] = self.sdp()
        return self.send("INVITE", *headers, **options)

    def send(self, method, *headers, to=None, **content):
        """Step: a request, which goes to the party's `uri` if it is its first.

        A header, or the `uri`, may be a function that gives it when the step runs. A `body` of text
        is sent with CRLF line ends and one of bytes as it is; `content_type` defaults to SDP.
        """
        self.cseq += 1
        request = Request(method, self.cseq, f"z9hG4bK-{self}-{self.cseq}")
        if self._sent or not self.uri:
            return self._request(request, self._in_dialog, headers, content)
        headers = [*self.headers, *headers]
        routes = [header for header in headers if str(header).startswith("Route:")]

        def initial():
            uri = self.uri() if callable(self.uri) else self.uri
            return uri, [f"From: {self.dialog.local}", f"To: {to or f'<{uri}>'}", *routes]
        return self._request(request, initial,
                             [header for header in headers if header not in routes], content)

    def prack(self, response, *headers, **content):
        """Step: the PRACK for what expect() returned."""
        return self.send("PRACK", lambda: f"RAck: {response.header('RSeq')} {response.cseq} INVITE",
                         *headers, **content)

    def ack(self, *headers, **content):
        """Step: the ACK for the latest INVITE that has its final response."""
        invite = self._latest("INVITE", answered=True)
        if invite.status < 300:
            request = Request("ACK", invite.cseq, invite.branch + "-ack")
            return self._request(request, self._in_dialog, headers, content)

        def as_the_invite():
            return invite.uri, [f"To: {self.dialog.remote}" if line.startswith("To:") else line
                                for line in invite.lines]
        request = Request("ACK", invite.cseq, invite.branch)
        return self._request(request, as_the_invite, headers, content)

    def cancel(self, *headers, request=None):
        """Step: cancels the open INVITE, or the one in `request`."""
        invite = request or self._latest("INVITE", answered=False)
        request = Request("CANCEL", invite.cseq, invite.branch)
        return self._request(request, lambda: (invite.uri, invite.lines), headers, {})

    def repeat(self, request):
        """Step: retransmits what send() or invite() returned."""
        self._cue(f"{self} repeats its {request.method}", self.sipp.send(request.text),
                  lambda: (request.uri, request.lines))

    def reply(self, status, *headers, to=None, tag=None, **content):
        """Step: answers the latest open request, or the one in `to`. A new `tag` makes a fork."""
        request = to or self._unanswered[-1]
        if status >= 200 and request in self._unanswered:
            self._unanswered.remove(request)
        if status >= 300:
            self.lab.then(f"{self} forgets the offer")(lambda: self._aim(request.peers_before))
        start = f"SIP/2.0 {status} {_REASONS.get(status, 'As Scripted')}"
        text = self._compose([start], headers, request.wanted[0], **content)
        self._cue(f"{self} sends {status}", self.sipp.send(text), lambda: (
            None, self.dialog.response_lines(request, tag or self.name) + _late(headers)))

    def expect(self, what, method=None):
        """Step: the next new message for this party is this method or status.

        A final response is taken to be for the latest open request unless `method` names another.
        100 Trying and retransmissions need no step.
        """
        if isinstance(what, int):
            request = self._latest(method or ("INVITE" if what < 200 else None), answered=False)
            request.status = what if what >= 200 else None
            expected = Expected(request.method, what)
        else:
            expected = Expected(what, None)
            if what != "ACK":
                self._unanswered.append(expected)
        step = self.sipp.receive(what)

        @self.lab.then(f"{self} expects {what}")
        def _():
            message = self.lab.wait(self.unclaimed, "nothing came")[0]
            assert (message.method, message.status) == expected.wanted, f"it got {message}"
            self._claimed += 1
            expected.message = message
            expected.peers_before = {stream: stream.peer for stream in self.all_streams}
            self._learn(message)
            self.lab.wait(lambda: self.sipp.done(step), self.sipp.complaints)
        return expected

    def play(self, pcap):
        """Step: SIPp starts to play RTP from a file in real time, and the flow goes on."""
        self.plays = True
        self._cue(f"{self} plays {pcap.name}", self.sipp.play(pcap), lambda: (None, ()))

    def vanish(self):
        """From here on the party answers nothing, and what it is sent needs no step."""
        self._gone = True

    def verify(self):
        assert self._gone or not self.unclaimed(), \
            f"{self} got a message that no step expects: {self.unclaimed()}"
        # RFC 3264 section 8: of two different SDPs, the later has the next version and new lines.
        distinct = list({message.sdp.text: message.sdp for message in self.received()
                         if message.sdp}.values())
        for old, new in zip(distinct, distinct[1:]):
            assert ((new.session_id, new.version) == (old.session_id, old.version + 1)
                    and new.without_origin != old.without_origin), \
                f"the o= line does not follow the changes in the SDP that {self} got"

    def received(self):
        """Every SIP message that has reached the party, with repeats."""
        return [message for message in self.lab.capture.messages
                if message.packet.destination[0] == self.ip]

    def unclaimed(self):
        """The new messages that no step has expected yet."""
        distinct = {}
        for message in self.received():
            if message.status != 100:
                distinct.setdefault(message.data, message)
        return list(distinct.values())[self._claimed:]

    @property
    def waits_to_start(self):
        return self.sipp.calls_out is not None and not self._started

    def start(self):
        self._started = True
        # SIPp always binds a media port. It gets the party's own only if it is to play from it.
        media = self.audio.address if self.plays else (self.ip, 7000)
        for stream in self.all_streams:
            if stream.address != media:
                stream.bind()
        self.sipp.start(self.ip, self.transport, self.dialog.call_id, self.remote, media)

    def _learn(self, message):
        self.dialog.learn(message)
        sdp = message.sdp
        for stream in self.all_streams:
            media = sdp and sdp.find(stream.kind)
            # A line that is held or disabled leaves the old address, to test that it is shut.
            if media and media.address[1] and media.address[0] != "0.0.0.0":
                stream.peer = media.address

    @staticmethod
    def _aim(peers):
        for stream, peer in peers.items():
            stream.peer = peer

    def _latest(self, method, answered):
        return next(request for request in reversed(self._sent) if request.method != "ACK"
                    and method in (None, request.method) and bool(request.status) == answered)

    def _in_dialog(self):
        return self.dialog.target, self.dialog.request_lines()

    def _request(self, request, address, headers, content):
        self._sent.append(request)
        request.text = self._compose(
            [f"{request.method} [$uri] SIP/2.0",
             f"Via: SIP/2.0/[transport] [local_ip]:[local_port];branch={request.branch}",
             f"CSeq: {request.cseq} {request.method}", "Max-Forwards: 70"],
            headers, request.method, **content)

        def cue():
            request.uri, lines = address()
            request.lines = lines + _late(headers)
            return request.uri, request.lines
        self._cue(f"{self} sends {request.method}", self.sipp.send(request.text), cue)
        return request

    def _compose(self, lines, headers, method, body=None, content_type="application/sdp"):
        lines = [*lines, "[$dialog]", "Call-ID: [call_id]"]
        if method in ("INVITE", "UPDATE"):
            lines.append(literal(f"Contact: {self.contact}"))
        lines += (literal(header) for header in headers if not callable(header))
        if body is None:
            lines.append("Content-Length: 0")
        else:
            length, text = ((len(body), self.sipp.attach(body)) if isinstance(body, bytes)
                            else ("[len]", literal(body)))
            lines += [f"Content-Type: {content_type}", f"Content-Length: {length}", "", text]
        return self.spell("\n".join(lines))

    def _cue(self, description, step, contents):
        @self.lab.then(description)
        def _():
            uri, lines = contents()
            self.lab.wait(self.sipp.greeted, self.sipp.complaints)
            self.sipp.cue(self.dialog.call_id, uri, [self.spell(line) for line in lines])
            self.lab.wait(lambda: self.sipp.done(step), self.sipp.complaints)

    def __repr__(self):
        return self.name


def _late(headers):
    return [header() for header in headers if callable(header)]
