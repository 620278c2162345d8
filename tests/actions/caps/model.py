"""The caps' rules in the plainest way: every sum is added up anew from the records."""

from calendar import monthrange
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import pairwise

from tests.limits.harness import HELSINKI

ROAMING, PREMIUM = "eu-roaming-data", "premium"
ALWAYS, NEVER = (datetime(year, 1, 1, tzinfo=HELSINKI) for year in (2000, 3000))
_ROAMING_STEPS = (Decimal("62.75"), Decimal("125.50"))


@dataclass
class Record:
    id: str
    amount: Decimal
    category: str
    roaming: bool
    at: datetime
    counts: bool = True
    is_replaced: bool = False


@dataclass
class CapTerm:
    """A time in which the line has a cap."""

    cap: str
    since: datetime
    steps: tuple[Decimal, ...]
    until: datetime = NEVER
    continues: dict[datetime, list] = field(default_factory=dict)  # their instants, by period
    told: dict[datetime, set] = field(default_factory=dict)
    reported: dict[datetime, Decimal] = field(default_factory=dict)


class Model:
    """After each step, `news` gives the events that it should have caused."""

    def __init__(self, now, cycle_day):
        self.now, self.cycle_day = now, cycle_day
        self.records, self.stopped, self._news = [], set(), []
        self.terms = [CapTerm(ROAMING, ALWAYS, _ROAMING_STEPS)]

    def period(self, at):
        return _period_start(at, self.cycle_day)

    def term(self, cap):
        return next((s for s in self.terms if s.cap == cap and s.until == NEVER), None)

    def spent(self, term, period, since=ALWAYS, until=NEVER):
        return sum(
            record.amount
            for record in self.records
            if record.counts
            and _cap_of(record) == term.cap
            and max(since, term.since) <= record.at < min(until, term.until)
            and self.period(record.at) == period
        )

    def figures(self, term, period):
        spent, continues = self.spent(term, period), term.continues.get(period, [])
        steps, charged = [*term.steps, None], 0
        for (since, until), step in zip(pairwise([ALWAYS, *continues, NEVER]), steps, strict=False):
            charged += self.spent(term, period, since, until)
            charged = min(charged, step) if step and term.cap == ROAMING else charged
        limit = steps[len(continues)]
        return spent, limit, limit is not None and charged >= limit, spent - charged

    def standings(self):
        terms = filter(None, map(self.term, (ROAMING, PREMIUM)))
        return {term.cap: self.figures(term, self.period(self.now)) for term in terms}

    def opt_in(self, cap, amount):
        steps, term = (amount,) if amount else _ROAMING_STEPS, self.term(cap)
        if term is None:
            self.terms.append(CapTerm(cap, self.now, steps))
        elif term.steps != steps:
            term.steps, term.told = steps, {}
        else:
            return
        self._news.append(("cap.changed", cap))

    def opt_out(self, cap):
        if term := self.term(cap):
            term.until = self.now
            self._news.append(("cap.changed", cap))

    def go_on(self):
        term, period = self.term(ROAMING), self.period(self.now)
        term.continues.setdefault(period, []).append(self.now)

    def transfer(self):
        for term in self.terms:
            term.until = min(term.until, self.now)
        self.terms.append(CapTerm(ROAMING, self.now, _ROAMING_STEPS))

    def renumber(self):
        self._news += [(kind, c) for c in self.stopped for kind in ("cap.resumed", "cap.stopped")]

    def news(self):
        for cap in (ROAMING, PREMIUM):
            self._judge(cap)
        periods = {self.period(record.at) for record in self.records}
        for term in (term for term in self.terms if term.cap == ROAMING):
            for period in periods - ({self.period(self.now)} if term.until == NEVER else set()):
                over = self.figures(term, period)[3]
                if over != term.reported.get(period, 0):
                    term.reported[period] = over
                    self._news.append(("cap.closed", term.cap, max(period, term.since), over))
        news, self._news = self._news, []
        return news

    def _judge(self, cap):
        term, period = self.term(cap), self.period(self.now)
        spent, _, is_stopped, over = self.figures(term, period) if term else (0, 0, False, 0)
        was_stopped = cap in self.stopped
        self.stopped = self.stopped | {cap} if is_stopped else self.stopped - {cap}
        if was_stopped and not is_stopped:
            self._news.append(("cap.resumed", cap))
        if term is None:
            return
        thresholds = (term.steps[0] * Decimal("0.8"), *term.steps)
        answered = len(term.continues.get(period, []))
        spent -= 0 if is_stopped else over
        reached = {t for t in thresholds[answered and answered + 1 :] if spent >= t}
        if reached - term.told.get(period, set()):
            is_new_stop = is_stopped and not was_stopped
            self._news.append(("cap.stopped" if is_new_stop else "cap.alert", cap))
        term.told[period] = reached


def _cap_of(record):
    if record.category == "data" and record.roaming:
        return ROAMING
    return PREMIUM if record.category in ("premium", "content") else None


@cache
def _period_start(at, cycle_day):
    before = (at.year, at.month - 1) if at.month > 1 else (at.year - 1, 12)
    starts = [
        datetime(year, month, min(cycle_day, monthrange(year, month)[1]), tzinfo=HELSINKI)
        for year, month in ((at.year, at.month), before)
    ]
    return next(start for start in starts if start <= at)
