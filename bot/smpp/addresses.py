"""The address of an SMSC or a USSD gateway, read from its URL."""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

_DEFAULT_PORTS = {"smpp": 2775, "smpps": 3550}
_CREDENTIAL = re.compile(r"[ -~]{0,64}")
_URL_FORM = (
    "write it as smpp://system_id:password@host:port, or smpps:// for TLS, "
    "and percent-encode any of / ? # [ ] % in the password"
)


@dataclass(frozen=True, slots=True)
class SmppEndpoint:
    """Where an SMSC listens, and the account there."""

    host: str
    port: int
    tls: bool
    system_id: str
    password: str = field(repr=False)

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_url(url: str) -> SmppEndpoint:
    """Errors quote nothing of the URL: in a mistyped one, any piece may be the password."""
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise ValueError(f"the host or port is not valid; {_URL_FORM}") from None
    has_more = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or port == 0 or has_more:
        raise ValueError(f"not an SMPP address; {_URL_FORM}")
    system_id, password = unquote(parts.username or ""), unquote(parts.password or "")
    if not system_id:
        raise ValueError(f"the system_id is missing; {_URL_FORM}")
    if not (_CREDENTIAL.fullmatch(system_id) and _CREDENTIAL.fullmatch(password)):
        raise ValueError("the system_id and password take up to 64 printable ASCII characters each")
    port = port or _DEFAULT_PORTS[parts.scheme]
    return SmppEndpoint(parts.hostname, port, parts.scheme == "smpps", system_id, password)
