"""Session descriptions, read only as far as the tests look into them."""
import re
from collections import namedtuple

_DIRECTIONS = "a=sendrecv", "a=sendonly", "a=recvonly", "a=inactive"


class Media(namedtuple("Media", "kind address formats lines")):
    @property
    def direction(self):
        return next((line[2:] for line in self.lines if line in _DIRECTIONS), "sendrecv")


class Sdp:
    """`media` holds a Media for each m-line, whose `address` is (ip, port)."""

    def __init__(self, text):
        self.text, self.lines = text, text.splitlines()
        session, *sections = re.split(r"^(?=m=)", text, flags=re.MULTILINE)
        origin = re.search(r"^o=\S+ (\d+) (\d+)", session, re.MULTILINE)
        self.session_id, self.version = map(int, origin.groups()) if origin else (None, None)
        self.media = []
        for section in sections:
            kind, port, _, *formats = section.splitlines()[0][2:].split()
            ip = re.search(r"^c=IN IP[46] (\S+)", section + "\n" + session, re.MULTILINE)
            self.media.append(Media(kind, (ip and ip[1], int(port)), formats, section.splitlines()))
        self.without_origin = [line for line in self.lines if not line.startswith("o=")]

    def find(self, kind):
        return next((media for media in self.media if media.kind == kind), None)

    @property
    def audio(self):
        return self.find("audio")
