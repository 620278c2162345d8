"""What a notice tells of, and which waiting notices should no longer go."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from bot.limits.account import Event, Rules
from bot.values.instants import parse_instant
from bot.values.money import parse_amount
from storage.records import Instant, Line

LIMIT = ""  # the topic that is no cap's
STOPS = frozenset({"bar.set", "cap.stopped"})
LIFTINGS = frozenset({"bar.lifted", "cap.resumed"})

NO_LONGER_TRUE = "no longer true"
NEVER_TOLD = "the bar that it lifts was never told"


class Telling(NamedTuple):
    """Stored with each notice, so new fields go last and have a default."""

    notice: str  # the type of the event whose news it is
    topic: str = LIMIT  # notices on one topic follow from each other; a cap's is its name
    until: Instant | None = None  # when time alone makes it untrue
    percent: int | None = None
    limit_micros: int | None = None
    goes_on: bool = False  # the line was barred or stopped already

    def stored(self) -> str:
        return json.dumps(self, separators=(",", ":"))

    @classmethod
    @lru_cache(maxsize=256)  # a backlog is many lines' notices of the same few things
    def read(cls, stored: str | None) -> "Telling":
        """The confirmation of a change has none stored, nor has a notice of the first release."""
        return cls(*json.loads(stored)) if stored else cls("other")

    @property
    def cap(self) -> str | None:
        return None if self.topic == LIMIT else self.topic

    @property
    def tells_of_stop(self) -> bool:
        """That the line is barred or stopped. A cap's further step says so too."""
        return self.notice in STOPS or (self.goes_on and self.notice == "cap.alert")

    def is_over(self, now: Instant) -> bool:
        return self.until is not None and self.until <= now


def telling_of(event: Event, rules: Rules) -> Telling:
    """For an event that sends a notice."""
    line = event.line
    if event.type in ("cap.alert", "cap.stopped"):
        return _cap_telling(event)
    if event.type == "cap.resumed":
        return Telling(event.type, str(event.data["cap"]))
    if event.type != "alert.raised":
        return Telling(event.type)
    percent, goes_on = int(event.data["percent"] or 0), bool(event.data["already_barred"])
    notice = "bar.set" if percent == 100 and rules.plan_for(line).bars else "alert.raised"
    return Telling(notice, LIMIT, line.period_end, percent, line.limit_micros, goes_on)


def _cap_telling(event: Event) -> Telling:
    data = event.data
    until, percent = parse_instant(data["period_end"]), int(data["percent"] or 0)
    goes_on, step_micros = event.type == "cap.alert" and percent == 100, parse_amount(data["step"])
    return Telling(event.type, str(data["cap"]), until, percent, step_micros, goes_on)


def _is_true_of_cap(telling: Telling, line: Line | None, now: Instant) -> bool:
    meters = line.caps.meters if line else ()
    meter = next((m for m in meters if m.cap == telling.cap and m.start <= now < m.end), None)
    is_stopped = meter is not None and meter.stop == "held"
    if telling.notice == "cap.resumed":
        return not is_stopped
    if meter is None or meter.limit_micros is None:
        return False
    step_micros = telling.limit_micros or 0
    if telling.percent == 100:
        return is_stopped and meter.limit_micros <= step_micros <= meter.spent_micros
    return meter.limit_micros == step_micros and meter.told >= (telling.percent or 0)


def is_true(telling: Telling, line: Line | None, now: Instant) -> bool:
    """`line` is None once it has been erased."""
    if telling.is_over(now):
        return False
    if telling.cap:
        return _is_true_of_cap(telling, line, now)
    match telling.notice:
        case "bar.set":
            return line is not None and line.barred
        case "bar.lifted":
            return line is None or not line.barred
        case "alert.raised":
            return (
                line is not None
                and line.monitoring
                and line.limit_micros == telling.limit_micros
                and line.alerted_percent >= (telling.percent or 0)
            )
    return True


class Notice(NamedTuple):
    id: int
    telling: Telling
    is_waiting: bool
    may_be_known: bool  # to its reader: it was not withdrawn before any of it could have gone


def to_withdraw(thread: Sequence[Notice], line: Line | None, now: Instant) -> dict[int, str]:
    """Why each of them should not go, given one reader's notices on one topic, oldest first."""
    causes: dict[int, str] = {}
    later: set[Telling] = set()
    has_later_state = False
    for notice in reversed(thread):
        telling = notice.telling
        tells_state = telling.tells_of_stop or telling.notice in LIFTINGS
        if notice.is_waiting:
            is_replaced = telling in later or (tells_state and has_later_state)
            if is_replaced or not is_true(telling, line, now):
                causes[notice.id] = NO_LONGER_TRUE
        if notice.may_be_known or (notice.is_waiting and notice.id not in causes):
            later.add(telling)
            has_later_state |= tells_state
    return dict.fromkeys(_needless_liftings(thread, causes), NEVER_TOLD) | causes


def _needless_liftings(thread: Sequence[Notice], withdrawn: dict[int, str]) -> list[int]:
    needless = []
    knows_of_bar = has_own_notice = False
    for notice in thread:
        is_heard = notice.may_be_known or (notice.is_waiting and notice.id not in withdrawn)
        if notice.telling.tells_of_stop:
            knows_of_bar |= is_heard
            has_own_notice |= not notice.telling.goes_on
        elif notice.telling.notice in LIFTINGS:
            # A bar that we had no notice for was told by the system that the line came from.
            knows_of_bar |= not has_own_notice
            if notice.is_waiting and not knows_of_bar:
                needless.append(notice.id)
            knows_of_bar &= not is_heard
            has_own_notice = False
    return needless
