"""SIP messages as they were captured, and the dialog state that a party draws from them."""
import re

from .sdp import Sdp

LOCATION = "application/pidf+xml", """<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:caller@example.net">
 <tuple id="a"><status><geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10"><location-info>
  <civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"><RD>Hafenstraße</RD>
  </civicAddress></location-info><usage-rules/></geopriv></status></tuple>
</presence>""".encode()

_COMPACT = {"c": "content-type", "f": "from", "i": "call-id", "k": "supported",
            "l": "content-length", "m": "contact", "t": "to", "v": "via", "x": "session-expires"}


def split_stream(data):
    """The whole messages at the start of a TCP stream, and the rest."""
    whole = []
    while True:
        data = data.lstrip(b"\r\n")
        head, blank, _ = data.partition(b"\r\n\r\n")
        size = len(head) + 4 + int(Message(head).header("Content-Length") or 0)
        if not blank or len(data) < size:
            return whole, data
        whole.append(data[:size])
        data = data[size:]


def uri_of(address):
    bracketed = re.search(r"<([^>]*)>", address)
    return bracketed[1] if bracketed else address.split(";")[0]


class Message:
    """A request has `method` and `uri`; a response has `status`, and the `method` of its CSeq."""

    def __init__(self, data, packet=None):
        self.data, self.packet = data, packet
        head, _, body = data.partition(b"\r\n\r\n")
        self.start, *lines = re.sub(r"\r\n[ \t]+", " ", head.decode(errors="replace")).split("\r\n")
        self._headers = []
        for line in lines:
            name, _, value = line.partition(":")
            name = name.strip().lower()
            self._headers.append((_COMPACT.get(name, name), value.strip()))

        length = self.header("Content-Length") or ""
        self.body = body[:int(length)] if length.isdigit() else body
        number, _, self.method = (self.header("CSeq") or "").partition(" ")
        self.cseq = int(number) if number.isdigit() else None
        response = re.match(r"SIP/2.0 (\d{3})", self.start)
        self.status = int(response[1]) if response else None
        self.uri = None if response else self.start.partition(" ")[2].rpartition(" ")[0]

    def headers(self, name):
        """The value of each line of a header."""
        return [value for key, value in self._headers if key == name.lower()]

    def header(self, name):
        """All lines of a header as one value, or None."""
        values = self.headers(name)
        return ", ".join(values) if values else None

    def values(self, name):
        """The items of a comma-separated header, on however many lines they came."""
        items = re.findall(r'(?:"[^"]*"|<[^>]*>|[^,])+', self.header(name) or "")
        return [item.strip() for item in items]

    @property
    def parts(self):
        """The body as a list of (content type, bytes), with one entry unless it is multipart."""
        kind = self.header("Content-Type") or ""
        boundary = re.search(r'boundary="?([^";]+)', kind, re.IGNORECASE)
        if not boundary:
            return [(kind, self.body)] if self.body else []
        pieces = (b"\r\n" + self.body).split(b"\r\n--" + boundary[1].encode())[1:-1]
        return [part for piece in pieces for part in Message(piece).parts]

    @property
    def sdp(self):
        """The session description in the body or in a part of it, or None."""
        return next((Sdp(body.decode()) for kind, body in self.parts
                     if kind.lower().startswith("application/sdp")), None)

    def __repr__(self):
        return f"{self.status} to {self.method}" if self.status else self.start


class Dialog:
    """RFC 3261 section 12, for one party. Of several forks it follows the latest."""

    def __init__(self, call_id=None, local=None):
        self.call_id, self.local, self.remote, self.target = call_id, local, None, None
        self.routes = []
        self._confirmed = False

    def learn(self, message):
        """Takes in a message that the party received."""
        if self.call_id is None:
            self.call_id, self.remote = message.header("Call-ID"), message.header("From")
            self.routes, self._confirmed = message.values("Record-Route"), True
        elif message.status and message.method == "INVITE" and not self._confirmed:
            self.remote = message.header("To")
            self.routes = message.values("Record-Route")[::-1]
            self._confirmed = 200 <= message.status < 300
        refreshes = message.method in ("INVITE", "UPDATE") and (message.status or 0) < 300
        if refreshes and message.header("Contact"):
            self.target = uri_of(message.header("Contact"))

    def request_lines(self):
        return [f"From: {self.local}", f"To: {self.remote}",
                *(f"Route: {route}" for route in self.routes)]

    def response_lines(self, request, tag):
        to = request.header("To")
        if ";tag=" not in to:
            to = self.local = f"{to};tag={tag}"
        return [f"{name}: {value}" for name in ("Via", "Record-Route", "From", "CSeq")
                for value in request.headers(name)] + [f"To: {to}"]


def multipart(*parts):
    """The arguments that send a multipart body. A part is SDP, or (content type, bytes)."""
    body = b""
    for number, part in enumerate(parts):
        kind, data = part if isinstance(part, tuple) else (
            "application/sdp", (part + "\n").replace("\n", "\r\n").encode())
        body += (f"--a b\r\nContent-Type: {kind}\r\nContent-ID: <part{number}@lab>\r\n\r\n".encode()
                 + data + b"\r\n")
    return {"content_type": 'multipart/mixed; boundary="a b"', "body": body + b"--a b--\r\n"}


def options_request(source, destination, call_id, transport="UDP"):
    return "\r\n".join([
        f"OPTIONS sip:{destination} SIP/2.0",
        f"Via: SIP/2.0/{transport} {source};branch=z9hG4bK-{call_id}",
        f"From: <sip:probe@{source}>;tag=probe", f"To: <sip:{destination}>", f"Call-ID: {call_id}",
        "CSeq: 1 OPTIONS", "Max-Forwards: 70", "Content-Length: 0", "", ""]).encode()
