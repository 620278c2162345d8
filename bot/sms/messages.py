"""The messages that a transport carries, in and out, and the result of an attempt to send."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal, NamedTuple

from bot.sms.coding import decode


class Address(NamedTuple):
    """An address as it is written on the wire."""

    ton: int
    npi: int
    digits: bytes


@dataclass(slots=True)
class Fragment:
    """One part of a long text. `index` runs from 1 to `total`; `reference` has up to 16 bits."""

    reference: int
    total: int
    index: int
    coding: str
    content: bytes


class BindContext(NamedTuple):
    """The state of the link when a message arrived. It tells a redelivery from a new answer.

    An HTTP gateway has no binds, so it fills in only `last_taken`.
    """

    bind_id: str = ""  # the process and its bind, with a colon between
    live_binds: frozenset[str] = frozenset()
    # The reference of the latest text to its sender that the SMSC had taken. None without a link.
    last_taken: int | None = None

    def follows(self, bind_id: str) -> bool:
        """Whether that bind is still up. If not, this message may be a redelivery from it."""
        return bind_id in ("", self.bind_id) or bind_id in self.live_binds

    def bind_to_follow(self, bind_id: str) -> str:
        """The bind that the next answer must follow, when this one did not follow `bind_id`.

        We cannot see whether another process's bind is up, so we distrust it only once. Otherwise
        two instances that get a subscriber's answers in turn would repeat the question for ever.
        """
        is_own = bind_id.partition(":")[0] == self.bind_id.partition(":")[0]
        return self.bind_id if is_own else ""


NO_BIND = BindContext()


@dataclass(slots=True)
class InboundText:
    """A subscriber's text. With a `fragment`, `text` is empty: the parts are read once joined."""

    sender: str
    text: str
    fragment: Fragment | None = None
    texted: str | None = None  # one of our other numbers; None for the short code
    bind_context: BindContext = field(default=NO_BIND, compare=False)
    message_id: str = field(default="", compare=False)  # an HTTP gateway's; SMPP has none


class UssdEcho(NamedTuple):
    """The fields of a USSD step that the gateway expects back in the screen that answers it."""

    subscriber: Address
    service: Address
    data_coding: int
    session_info: bytes | None
    message_reference: bytes | None
    received_at_s: float

    @property
    def sequence(self) -> int:
        """The step's number in its dialogue. Some gateways never raise it."""
        return self.session_info[1] >> 1 if self.session_info else 0


@dataclass(slots=True)
class InboundUssd:
    """One step of a dialogue. A dial's `text` is the whole dial string, such as *100*2#."""

    sender: str
    step: Literal["dial", "answer", "abort"]
    text: str
    session: str
    echo: UssdEcho
    is_phase_1: bool = False  # a dial with op 0
    bind_context: BindContext = NO_BIND
    is_early: bool = False  # it repeats an answer whose screen the gateway has not yet taken


ReceiptState = Literal["pending", "delivered", "failed"]


@dataclass(slots=True)
class Receipt:
    """A delivery receipt. `smsc_id` equals the id in the `SubmitResult` that it reports on."""

    smsc_id: str
    recipient: str | None
    state: ReceiptState
    detail: str
    other_id: str | None = None  # a second reading of the id, if its number base is uncertain


Inbound = InboundText | InboundUssd | Receipt


@dataclass(slots=True)
class OutboundText:
    """A text to send. Lower `priority` goes first; `first_part` counts parts already accepted."""

    recipient: str
    text: str
    reference: int
    priority: int
    valid_for_s: int | None
    first_part: int = 0
    source: str | None = None  # another number or a name, in place of the short code
    written_at: int = 0  # real time in microseconds, from which an absolute validity runs
    attempts: int = 0  # failed attempts, not counting those where the link was at fault
    broadcast_id: int | None = None

    @property
    def was_tried(self) -> bool:
        return self.attempts > 0


FailureCause = Literal["text", "setting", "recipient", "link", "unknown", "timeout", "disconnect"]
"""Why an attempt failed.

text        this text will never be accepted
setting     something that all our texts have in common is probably wrong
recipient   this recipient cannot take texts now, as when the phone is off and its queue is full
link        the link is down or throttled; nothing is wrong with the text
unknown     a refusal that does not say whether another try will help
timeout     no response came in time, so the text may have been accepted
disconnect  the connection broke before the response, so the text may have been accepted
"""


@dataclass(slots=True)
class SubmitResult:
    """How one attempt ended, with an id for each part that the SMSC accepted during it."""

    outcome: Literal["sent", "retry", "failed"]
    smsc_ids: tuple[str, ...]
    detail: str
    cause: FailureCause | None = None
    is_late: bool = False  # the response to a submit that was already reported as unanswered
    wait_s: float | None = None  # before the next attempt, if the transport knows better
    pause_cause: str | None = None  # set if the text's whole broadcast must pause


def join_fragments(fragments: Iterable[Fragment]) -> str:
    """Read parts given in any order. Bytes are joined first, as phones cut inside characters."""
    by_index = {fragment.index: fragment for fragment in fragments}
    ordered = (by_index[index] for index in sorted(by_index))
    return "".join(
        decode(b"".join(fragment.content for fragment in run), coding)
        for coding, run in groupby(ordered, key=lambda fragment: fragment.coding)
    )
