"""The subject that is stored with each notice: which alert, bar or cap stop the text is about.

A notice may wait in the outbox for hours. Its subject lets us check later, without reading the
text, whether it is still true.
"""

import json
from functools import lru_cache
from typing import NamedTuple

from bot.limits.account import Event, Rules
from bot.values.instants import parse_instant
from bot.values.money import parse_amount
from storage.records import Instant

LIMIT = ""  # the topic of notices about the limit and the bar
STOPS = frozenset({"bar.set", "cap.stopped"})
LIFTINGS = frozenset({"bar.lifted", "cap.resumed"})


class NoticeSubject(NamedTuple):
    """Stored as a JSON list with each notice, so new fields go last and have a default."""

    notice: str  # the type of the event that it reports
    topic: str = LIMIT  # a cap's name, or LIMIT; a notice can outdate only those on its topic
    until: Instant | None = None  # when time alone makes it untrue
    percent: int | None = None
    limit_micros: int | None = None
    goes_on: bool = False  # the line was barred or stopped already

    def stored(self) -> str:
        return json.dumps(self, separators=(",", ":"))

    @classmethod
    @lru_cache(maxsize=256)  # the notices in a backlog share a few subjects
    def read(cls, stored: str | None) -> "NoticeSubject":
        """A confirmation of a change has no stored subject, nor has a notice from 0.1.0."""
        return cls(*json.loads(stored)) if stored else cls("other")

    @property
    def cap(self) -> str | None:
        return None if self.topic == LIMIT else self.topic

    @property
    def tells_of_stop(self) -> bool:
        """Whether it says that the line is barred or stopped. A cap's later step does too."""
        return self.notice in STOPS or (self.goes_on and self.notice == "cap.alert")

    def is_over(self, now: Instant) -> bool:
        return self.until is not None and self.until <= now


def subject_of(event: Event, rules: Rules) -> NoticeSubject:
    """The subject of the notice that this event sends."""
    line = event.line
    if event.type in ("cap.alert", "cap.stopped"):
        return _cap_subject(event)
    if event.type == "cap.resumed":
        return NoticeSubject(event.type, str(event.data["cap"]))
    if event.type != "alert.raised":
        return NoticeSubject(event.type)
    percent, goes_on = _percent(event), bool(event.data["already_barred"])
    notice = "bar.set" if percent == 100 and rules.plan_for(line).bars else "alert.raised"
    return NoticeSubject(notice, LIMIT, line.period_end, percent, line.total_limit_micros, goes_on)


def _percent(event: Event) -> int:
    percent = event.data["percent"]
    assert isinstance(percent, int)
    return percent


def _cap_subject(event: Event) -> NoticeSubject:
    data = event.data
    until, percent = parse_instant(data["period_end"]), _percent(event)
    goes_on, step_micros = event.type == "cap.alert" and percent == 100, parse_amount(data["step"])
    return NoticeSubject(event.type, str(data["cap"]), until, percent, step_micros, goes_on)
