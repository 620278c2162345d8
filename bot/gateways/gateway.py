"""What an SMS gateway must define: how to word a request, and how to read answers and callbacks.

A `Gateway` does no I/O. `HttpTransport` makes the requests and decides what follows from them.
"""

import re
from abc import ABC, abstractmethod
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple
from urllib.parse import parse_qsl, quote, urlencode

from yarl import URL

from bot.sms.callbacks import Callback, CallbackAnswer, CallbackKind, UnreadableCallback
from bot.sms.messages import OutboundText, Receipt, ReceiptState

FORM = "application/x-www-form-urlencoded"

_MESSAGE_ID = re.compile(r"[ -~]{1,128}")
_NOT_IN_A_STATUS = re.compile(r"[^\w .-]", re.ASCII)
_LONGEST_STATUS = 40
_MOST_FIELDS = 200


@dataclass(frozen=True, slots=True)
class GatewayAccount:
    """Where to send and as whom, and where the gateway calls us back."""

    url: URL = field(repr=False)  # without the user and the password
    user: str
    password: str = field(repr=False)
    callbacks_url: str = field(repr=False)  # it ends in the token

    @property
    def address(self) -> str:
        """The host and port, which are safe to show."""
        return f"{self.url.host_subcomponent}:{self.url.port}"

    @property
    def basic_authorization(self) -> dict[str, str]:
        secret = b64encode(f"{self.user}:{self.password}".encode()).decode()
        return {"Authorization": f"Basic {secret}"}

    def callback_url(self, kind: CallbackKind) -> str:
        return f"{self.callbacks_url}/{kind}"


@dataclass(frozen=True, slots=True, repr=False)
class GatewayRequest:
    method: Literal["GET", "POST", "HEAD"]
    url: URL
    headers: Mapping[str, str] = field(default_factory=dict)
    body: bytes | None = None
    message_id: str = ""  # our own id for the text, if the gateway gives none


def get(url: URL, fields: Mapping[str, str], headers: Mapping[str, str] = {}) -> GatewayRequest:
    """A GET with these fields after any query that the URL has."""
    query = "&".join(filter(None, (url.raw_query_string, urlencode(fields, quote_via=quote))))
    return GatewayRequest("GET", URL(f"{url.with_query(None)}?{query}", encoded=True), headers)


def post(url: URL, fields: Mapping[str, str], headers: Mapping[str, str] = {}) -> GatewayRequest:
    """A POST with these fields as a form."""
    return GatewayRequest(
        "POST", url, {"Content-Type": FORM, **headers}, urlencode(fields).encode()
    )


class GatewayAnswer(NamedTuple):
    status: int
    body: bytes  # only the beginning of a long one
    retry_after_s: float = 0


Verdict = Literal["sent", "busy", "denied", "refused", "refused_for_recipient"]
"""What an answer to a send request means.

sent                   the gateway has the text
busy                   slow down and try again
denied                 the account or the address is wrong, so no text can go
refused                this text fails, unless every text is being refused
refused_for_recipient  this text fails, for a reason that surely concerns only its recipient
"""


class KnownError(NamedTuple):
    """Words in a gateway's answer that we can explain. `verdict` overrides the status's own."""

    words: bytes
    reason: str
    verdict: Verdict | None = None


class GatewayText(NamedTuple):
    """A subscriber's text, with the numbers as the gateway wrote them."""

    sender: str
    recipient: str
    text: str
    message_id: str


class Gateway(ABC):
    name: str
    has_receipts = True
    acknowledgement: ClassVar[CallbackAnswer] = CallbackAnswer("text/plain", b"")
    # An answer may repeat the password, the token or the text, so its words are never shown.
    # Only the reasons in this table are.
    known_errors: ClassVar[tuple[KnownError, ...]] = ()

    def __init__(self, account: GatewayAccount) -> None:
        self.account = account

    @abstractmethod
    def send_request(self, text: OutboundText, sender: str) -> GatewayRequest:
        """The request that sends a whole text. The gateway cuts a long one into parts."""

    @abstractmethod
    def read_text(self, callback: Callback) -> GatewayText:
        """Raises `UnreadableCallback` if a field is missing."""

    @abstractmethod
    def read_receipt(self, callback: Callback) -> Receipt:
        """Raises `UnreadableCallback` if a field is missing."""

    def message_id(self, answer: GatewayAnswer) -> str:
        """The id that the receipt for this text will have, or "" if the answer has none."""
        return ""

    def account_request(self) -> GatewayRequest | None:
        """A request that tries the account without sending a text, if the gateway has one."""
        return None

    def accepts_account(self, answer: GatewayAnswer) -> bool:
        """Reads the answer to `account_request`."""
        return 200 <= answer.status < 300

    def is_authentic(self, callback: Callback) -> bool:
        """Checks the signature, for a gateway that signs. The token has been checked already."""
        return True

    def judge(self, answer: GatewayAnswer) -> tuple[Verdict, str]:
        """What the answer means, and the reason if we know more than the status says."""
        verdict = _verdict_of(answer.status)
        if verdict != "sent":
            for known in self.known_errors:
                if known.words in answer.body:
                    return known.verdict or verdict, known.reason
        return verdict, ""


def _verdict_of(status: int) -> Verdict:
    if 200 <= status < 300:
        return "sent"
    if status in (401, 403) or 300 <= status < 400:
        return "denied"
    return "refused" if 400 <= status < 500 and status != 429 else "busy"


def form_pairs(encoded: bytes) -> list[tuple[str, bytes]]:
    """A query or a form. Values stay bytes, since a gateway may send UTF-16 or GSM septets."""
    try:
        pairs = parse_qsl(
            encoded.decode("latin-1"),
            keep_blank_values=True,
            encoding="latin-1",
            max_num_fields=_MOST_FIELDS,
        )
    except ValueError:
        raise UnreadableCallback(f"the callback has more than {_MOST_FIELDS} fields") from None
    return [(name, value.encode("latin-1")) for name, value in pairs]


class CallbackFields:
    """The fields of a callback's query and form together."""

    def __init__(self, callback: Callback) -> None:
        self._values = dict(form_pairs(callback.query) + form_pairs(callback.body))

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def raw(self, name: str) -> bytes:
        if name not in self._values:
            raise UnreadableCallback(f"the callback has no field {name}")
        return self._values[name]

    def required(self, name: str) -> str:
        return self.raw(name).decode(errors="replace")

    def optional(self, name: str) -> str:
        return self.required(name) if name in self else ""


def is_message_id(text: str) -> bool:
    return bool(_MESSAGE_ID.fullmatch(text))


def make_receipt(message_id: str, state: ReceiptState, *status_words: str) -> Receipt:
    """`status_words` are the gateway's own, which are shown to staff as the cause of a failure."""
    if not is_message_id(message_id):
        raise UnreadableCallback("the receipt's id must be 1 to 128 printable ASCII characters")
    detail = _NOT_IN_A_STATUS.sub("", " ".join(status_words))[:_LONGEST_STATUS].strip()
    return Receipt(message_id, None, state, detail)
