"""Plain records, such as a line and its caps. The rules work on them and the tables store them."""

import re
import unicodedata
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Literal, NamedTuple, TypeAlias

Instant: TypeAlias = int
"""Microseconds since 1970-01-01T00:00 UTC."""

URGENT_TYPES = ("bar.", "cap.stopped", "cap.resumed")
"""The network must act on the events whose type starts with one of these."""

CATEGORIES = ("call", "sms", "mms", "data", "premium", "content", "care_call", "fee", "credit")
LineKind: TypeAlias = Literal["postpaid", "prepaid", "m2m"]
Customer: TypeAlias = Literal["consumer", "company"]
OtherService: TypeAlias = Literal["call_charge_transfer", "data_service", "package"]
OPTIONS = ("roaming_bar", "content_bar")
NO_BREAKDOWN = "{}"
LONGEST_NAME, LONGEST_REFERENCE, MOST_CONTACTS = 20, 64, 3

# Unicode does not split these into a plain letter and an accent.
_PLAIN_LETTERS = str.maketrans(
    {"ł": "l", "Ł": "L", "đ": "d", "Đ": "D", "ð": "d", "Ð": "D", "ı": "i", "œ": "oe", "þ": "th"}
)


def without_accents(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text.translate(_PLAIN_LETTERS))
    return "".join(char for char in decomposed if unicodedata.category(char) not in ("Mn", "Cf"))


def name_key(name: str) -> str:
    """The form in which names are compared: their words, without case, accents or punctuation."""
    return " ".join(re.findall(r"[^\W_]+", without_accents(name).casefold()))


class ClosedPeriod(NamedTuple):
    start: Instant
    end: Instant
    spent_micros: int
    limit_micros: int  # with the period's extra
    other_plan: bool = False  # it ended under a plan that the line has since left

    @property
    def excess_micros(self) -> int:
        return max(0, self.spent_micros - self.limit_micros)


class BarSpan(NamedTuple):
    set_at: Instant
    lifted_at: Instant


class Past(NamedTuple):
    """Earlier periods and bars, oldest first, kept so that late records can be counted.

    Only periods whose excess was carried to the next period are kept.
    """

    periods: tuple[ClosedPeriod, ...] = ()
    bars: tuple[BarSpan, ...] = ()


EVERY_CAP = ""


class Choice(NamedTuple):
    """A line's settings for one cap. They apply to usage from `since` until the next choice."""

    cap: str = EVERY_CAP
    serial: int = 0  # rises whenever counting starts from zero
    since: int = 0
    wanted: bool | None = None  # None means the default in the cap's file
    amount_micros: int | None = None  # the chosen amount, if the cap offers several
    early_notice: bool = True


class Consent(NamedTuple):
    """The customer's permission to charge past a step, such as a CONTINUE. Only for later use."""

    at: int
    step_micros: int
    use_micros: int  # what occurred before it, and after the consent before it


class LimitPlace(NamedTuple):
    """Where a record counts toward the limit. The defaults mean nowhere."""

    activation: int = 0
    period_start: int | None = None
    as_carry: bool = False


class Run(NamedTuple):
    """Records that reached a meter one after another, and count in the same place."""

    place: LimitPlace
    consents_before: int
    use_micros: int
    voids: int | None = None  # if it is a void, the index of the run that has the record


class Meter(NamedTuple):
    """One cap's count in one period."""

    cap: str
    serial: int  # of the choice that it counts under
    start: int
    end: int
    kept_until: int
    excess_unchargeable: bool  # stored, like the limit, since the cap's file may change
    limit_micros: int | None  # the first unanswered step
    spent_micros: int = 0
    told: int = 0  # the highest level notified; it is reset when notices may be sent again
    answered: int = 0  # how many steps CONTINUE has answered
    stop: Literal["held", "waived"] | None = None  # waived while the operator has the cap off
    consents: tuple[Consent, ...] = ()  # oldest first; only if use past the cap may not be charged
    # Release 0.2.0 counted unchargeable use toward the limit. This much of it is still there.
    old_excess_micros: int = 0
    runs: tuple[Run, ...] = ()  # oldest first; only if use past the cap may not be charged

    def plus(self, change_micros: int, consents_before: int = 0) -> "Meter":
        """Add use that occurred after this many of the consents."""
        # Faster than `_replace`, since every counted record comes here.
        spent = (self.spent_micros + change_micros,)
        meter = tuple.__new__(Meter, self[:_SPENT] + spent + self[_SPENT + 1 :])
        if consents_before < len(self.consents):
            consents = list(self.consents)
            at, step_micros, use_micros = consents[consents_before]
            consents[consents_before] = Consent(at, step_micros, use_micros + change_micros)
            meter = meter._replace(consents=tuple(consents))
        if meter.old_excess_micros and meter.old_excess_micros > meter.unchargeable_micros:
            meter = meter._replace(old_excess_micros=meter.unchargeable_micros)
        return meter

    def with_consent(self, at: int) -> "Meter":
        """The customer lets use go past the present step. What is already past it stays free."""
        if not self.excess_unchargeable or self.limit_micros is None:
            return self
        use_micros = self.spent_micros - sum(each.use_micros for each in self.consents)
        return self._replace(consents=(*self.consents, Consent(at, self.limit_micros, use_micros)))

    @property
    def charged_micros(self) -> int:
        """What may be billed: use counts up to the step that was unanswered when it occurred."""
        if not self.excess_unchargeable:
            return self.spent_micros
        charged_micros, later_micros = 0, self.spent_micros
        for _, step_micros, use_micros in self.consents:
            charged_micros += min(use_micros, max(0, step_micros - charged_micros))
            later_micros -= use_micros
        if self.limit_micros is None:
            return charged_micros + later_micros
        return charged_micros + min(later_micros, max(0, self.limit_micros - charged_micros))

    @property
    def unchargeable_micros(self) -> int:
        return self.spent_micros - self.charged_micros


_SPENT = Meter._fields.index("spent_micros")


class Cycle(NamedTuple):
    """An earlier cycle day, and the end of the last period that followed it."""

    until: int
    day: int


class Caps(NamedTuple):
    """A line's caps. A line with none stored has the default caps, at zero.

    Choices and cycles are oldest first.
    """

    meters: tuple[Meter, ...] = ()
    choices: tuple[Choice, ...] = ()
    cycles: tuple[Cycle, ...] = ()
    due_at: int | None = None  # when a meter next changes with no request, as at a period's end

    @property
    def stops(self) -> str | None:
        """The names of the caps that have a stop, separated by spaces, for `lines.cap_stops`."""
        names = None
        for meter in self.meters:
            if meter.stop:
                names = f"{names} {meter.cap}" if names else meter.cap
        return names


NO_CAPS = Caps()


@dataclass(slots=True)
class Line:
    """A subscription and the state of its service. Values are immutable, so a copy is shallow."""

    msisdn: str
    language: str = "fi"
    cycle_day: int = 1
    owner: str | None = None  # None when the line owns itself, or has no owner
    ownerless: bool = False  # its owner's number changed hands, and no other has been named
    kind: str = "postpaid"
    customer: str = "consumer"
    marketing: bool = False
    own_language: bool = False  # the subscriber chose it, so a file may not undo it
    own_limit: bool = False  # likewise for the limit, and for having the service at all
    imported: str | None = None  # a digest of each value that files last gave
    transferred: bool = False  # it changed owner, and no file has named a new owner since
    held_since: Instant = 0  # usage under its number from before this is not the line's
    held_sequence: int = 0  # rows under its number up to this sequence are an earlier holder's
    name: str | None = None  # what its owner and contacts call it in texts
    reference: str | None = None  # the operator's own id of the customer
    user_may_continue: bool = True  # if not, only the owner may go on past a cap's stop
    last_handover: int = 0  # a `Handover` up to this sequence no longer applies to the line

    plan: str | None = None  # kept after a removal, because activating again returns to it
    active: bool = False
    activation: int = 0  # counts activations, to tell which one a record was counted under
    activated_at: Instant = 0
    limit_micros: int = 0
    next_limit_micros: int | None = None
    extra_micros: int = 0  # added to the limit for this period only
    locked: bool = False  # the limit is the operator's credit limit, which the owner cannot change
    raise_used_until: Instant = 0
    roaming_bar: bool = False
    content_bar: bool = False

    period_start: Instant = 0
    period_end: Instant = 0
    spent_micros: int = 0  # carry included
    breakdown: str | None = NO_BREAKDOWN  # of the period's own spend; None if it is not known
    carried_micros: int = 0
    deferred_micros: int = 0  # calls made while barred, which join the next carry
    early_micros: int = 0  # usage dated just past the period's end
    monitoring: bool = False
    alerted_percent: int = 0  # the highest alert sent; it is reset when alerts may be sent again

    barred_at: Instant | None = None  # set while either bar below holds
    limit_bar: bool = False  # the bar of the active service
    kept_bar_plan: str | None = None  # a bar left behind by a removed service
    kept_bar_until: Instant | None = None

    caps: Caps = NO_CAPS
    services: tuple[str, ...] = ()
    past: Past = field(default=Past())
    contacts: tuple[str, ...] = ()  # they get the owner's copies and may ask, but change nothing

    def __copy__(self) -> "Line":
        """Every event copies its line, and `copy`'s own way is several times slower."""
        return Line(*_line_values(self))

    @property
    def barred(self) -> bool:
        return self.barred_at is not None

    @property
    def total_limit_micros(self) -> int:
        """What the spend is measured against in this period."""
        return self.limit_micros + self.extra_micros

    @property
    def owns_itself(self) -> bool:
        return self.owner is None and not self.ownerless

    @property
    def owner_number(self) -> str | None:
        return self.msisdn if self.owns_itself else self.owner

    @property
    def followers(self) -> tuple[str, ...]:
        """The other numbers that are told of this line: its owner, and then its contacts."""
        owner = (self.owner,) if self.owner else ()
        if not self.contacts:
            return owner
        return owner + tuple(c for c in self.contacts if c not in (self.owner, self.msisdn))

    @property
    def due_at(self) -> Instant | None:
        """When this line next changes with no request, as at the end of its period."""
        due_at, caps_due_at = self.kept_bar_until, self.caps.due_at
        if self.active:
            due_at = min(self.period_end, due_at or self.period_end)
        return min(due_at, caps_due_at) if due_at and caps_due_at else due_at or caps_due_at


_line_values = attrgetter(*(each.name for each in fields(Line)))


class Handover(NamedTuple):
    """A number has left its holder, so the lines that name it as owner or contact must change."""

    sequence: int
    msisdn: str
    new_msisdn: str | None  # the holder's new number; None if the lines lose this follower
    reason: str  # of the event that a line gets when it loses its owner
    actor: str


class Usage(NamedTuple):
    """One rated usage record, as the operator sent it."""

    id: str
    msisdn: str
    amount_micros: int
    category: str
    occurred_at: Instant
    roaming: bool = False
    replaces: str | None = None  # the id of the record that this one corrects


@dataclass(frozen=True, slots=True)
class Profile:
    """A subscription's details, as the operator gives them. None keeps the stored value."""

    language: str | None = None
    cycle_day: int | None = None
    owner: str | None = None
    kind: str | None = None
    customer: str | None = None
    services: tuple[str, ...] | None = None
    marketing: bool | None = None
    name: str | None = None  # an empty one clears it
    reference: str | None = None  # likewise
    contacts: tuple[str, ...] | None = None
    user_may_continue: bool | None = None


class Opening(NamedTuple):
    """The opening state of a service that is moved from another system. None means not given."""

    active_since: Instant | None = None
    spent_micros: int | None = None
    carried_micros: int | None = None  # the part of the spend that is carry
    barred: bool | None = None  # False: customer service had lifted the bar


NO_OPENING = Opening()


class CapChoice(NamedTuple):
    """What a subscriber file says of one cap."""

    cap: str
    wanted: bool
    amount_micros: int | None = None


@dataclass(frozen=True, slots=True)
class Subscriber:
    """One row of a subscriber file."""

    msisdn: str
    profile: Profile = Profile()
    plan: str | None = None
    limit_micros: int | None = None
    opening: Opening = NO_OPENING
    next_limit_micros: int | None = None
    options: tuple[tuple[str, bool], ...] | None = None
    caps: tuple[CapChoice, ...] | None = None
    locked: bool | None = None
    status: str | None = None  # active, removed or ended
