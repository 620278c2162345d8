"""The secrets of one sign-on. All come from one cookie, so any instance can finish it."""

import hmac
from base64 import urlsafe_b64encode
from hashlib import sha256
from typing import NamedTuple


class Flow(NamedTuple):
    secret: str
    redirect_url: str

    def _derived(self, purpose: bytes) -> str:
        return hmac.new(self.secret.encode(errors="replace"), purpose, "sha256").hexdigest()

    @property
    def state(self) -> str:
        return self._derived(b"state")

    @property
    def nonce(self) -> str:
        return self._derived(b"nonce")

    @property
    def verifier(self) -> str:
        return self._derived(b"verifier")

    @property
    def challenge(self) -> str:
        """S256, as in RFC 7636 §4.2."""
        return urlsafe_b64encode(sha256(self.verifier.encode()).digest()).rstrip(b"=").decode()
