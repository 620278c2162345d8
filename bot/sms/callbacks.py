"""The HTTP requests by which a gateway brings us a text or a receipt, apart from any web server."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Literal, NamedTuple

CallbackKind = Literal["inbound", "receipt"]


class Callback(NamedTuple):
    kind: CallbackKind
    query: bytes  # exactly as it was sent, since a signature may cover it
    body: bytes
    headers: Mapping[str, str]


class CallbackAnswer(NamedTuple):
    """What a gateway wants to be answered with, once its callback is stored."""

    content_type: str
    body: bytes


class CallbackError(Exception):
    """The callback was not taken. The message says why, and quotes nothing from the callback."""


class UnreadableCallback(CallbackError):
    """A field is missing or wrong."""


class ForgedCallback(CallbackError):
    """The signature is missing or wrong."""


class CallbackNotStored(CallbackError):
    """It cannot be stored just now, so the gateway should send it again."""


CallbackHandler = Callable[[Callback], Awaitable[CallbackAnswer]]
"""Returns once the callback is stored, or raises a `CallbackError`."""
