"""A peer's SRTP, by Debian's libsrtp2 as it comes."""
import base64
import ctypes
import functools
import os
import re
import struct

SUITES = {"AES_CM_128_HMAC_SHA1_80": (30, "rtp_default", "rtcp_default"),
          "AEAD_AES_256_GCM": (44, "aes_gcm_256_16_auth", "aes_gcm_256_16_auth")}
_ANY_INBOUND, _ANY_OUTBOUND = 2, 3
_RTP_OFFSET, _RTCP_OFFSET, _KEY_OFFSET = 8, 32, 56  # in srtp_policy_t


@functools.cache
def _library():
    library = ctypes.CDLL("libsrtp2.so.1")
    assert library.srtp_init() == 0
    return library


class Session:
    """One direction. With no `key` it makes one, and sends."""

    def __init__(self, suite, key=None):
        size, rtp, rtcp = SUITES[suite]
        self.suite, self.key = suite, key or base64.b64encode(os.urandom(size)).decode()
        secret = ctypes.create_string_buffer(base64.b64decode(self.key))
        policy, self._session = ctypes.create_string_buffer(256), ctypes.c_void_p()
        struct.pack_into("i", policy, 0, _ANY_INBOUND if key else _ANY_OUTBOUND)
        struct.pack_into("P", policy, _KEY_OFFSET, ctypes.addressof(secret))
        for name, offset in (rtp, _RTP_OFFSET), (rtcp, _RTCP_OFFSET):
            _library()[f"srtp_crypto_policy_set_{name}"](ctypes.byref(policy, offset))
        assert _library().srtp_create(ctypes.byref(self._session), policy) == 0

    @classmethod
    def reading(cls, sdp):
        """What the author of `sdp` sends."""
        return cls(*re.search(r"a=crypto:\d+ (\S+) inline:(\S+)", sdp.text).groups())

    def protect(self, packet):
        return self._apply("srtp_protect", packet)

    def unprotect(self, packet):
        """Fails on a replay, as on a forgery."""
        return self._apply("srtp_unprotect", packet)

    def _apply(self, function, packet):
        buffer = ctypes.create_string_buffer(packet, len(packet) + 160)
        size = ctypes.c_int(len(packet))
        status = _library()[function](self._session, buffer, ctypes.byref(size))
        assert status == 0, f"{function} returns {status}"
        return buffer.raw[:size.value]
