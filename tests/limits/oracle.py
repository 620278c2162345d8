"""The rules told a second time, slowly: it keeps every record and adds up from the start.

It shares no code with the engine and reads no plan file. Amounts are whole euros.
"""

from dataclasses import dataclass, field
from datetime import timedelta

from bot.values.instants import DAY, to_datetime
from tests.limits.harness import (
    CARRYING,
    ELISA,
    HELSINKI,
    KAYTTORAJA,
    REMINDER,
    SONERA,
    STANDARD,
    TELIA,
    at,
)

AT_ONCE = (ELISA, REMINDER, STANDARD)


class No(Exception):
    """The rules refuse."""


@dataclass
class Period:
    start: int
    end: int
    limit: int
    extra: int = 0
    carries: bool = False  # by the plan that it ended under
    amounts: dict = field(default_factory=dict)  # by record
    care_calls: dict = field(default_factory=dict)  # made while barred


def boundary_after(instant, cycle_day):
    day = to_datetime(instant, HELSINKI).date() + timedelta(1)
    while day.day != cycle_day and not (day.day < cycle_day and (day + timedelta(1)).day == 1):
        day += timedelta(1)
    return at(day.isoformat())


class Oracle:
    def __init__(self, now, cycle_day):
        self.now, self.cycle_day = now, cycle_day
        self.plan = self.waiting = self.kept_until = self.raised_period = None
        self.periods, self.bar_history, self.alerts = [], [], []
        self.watching = self.own_bar = self.locked = False
        self.told = 0
        self.arrivals = {}

    @property
    def barred(self):
        return self.own_bar or self.kept_until is not None

    def totals(self):
        """The present period's spend and carry."""
        spent = carried = carry = 0
        for period in self.periods:
            carried, spent = carry, carry + sum(period.amounts.values())
            excess = max(0, spent - period.limit - period.extra) if period.carries else 0
            carry = excess + sum(period.care_calls.values())
        return spent, carried

    def reached(self):
        spent, limit = self.totals()[0], self.periods[-1].limit + self.periods[-1].extra
        if self.plan == REMINDER:
            return 100 if spent > limit else 0
        return 100 if spent >= limit else 80 if spent * 5 >= limit * 4 else 0

    def settle(self):
        """After every step: raise what is due, and note whether the line is barred."""
        if self.watching:
            due = self.reached()
            if due > self.told:
                self.told = due
                self.alerts.append(due)
                self.own_bar |= due == 100 and self.plan != REMINDER
        self.bar_history.append((self.now, self.barred))

    def go_to(self, then):
        while True:
            ends = [self.kept_until, self.periods[-1].end if self.periods else None]
            self.now = min(end for end in (*ends, then) if end)
            if self.now not in ends:
                return
            if self.now == ends[0]:
                self.kept_until = None
            if self.now == ends[1]:
                self.periods[-1].carries = self.plan in CARRYING
                self._open(self.waiting or self.periods[-1].limit)
                self.own_bar, self.raised_period = False, None
            self.settle()

    def _open(self, limit):
        self.periods.append(Period(self.now, boundary_after(self.now, self.cycle_day), limit))
        self.waiting, self.watching, self.told = None, True, 0

    def activate(self, plan, limit):
        self.plan = plan
        self._open(limit)

    def go_live(self, plan, limit, spent, barred):
        """With an activation long ago."""
        self.activate(plan, limit)
        period = self.periods[-1]
        period.start = boundary_after(self.now - 62 * DAY, self.cycle_day)
        while boundary_after(period.start, self.cycle_day) <= self.now:
            period.start = boundary_after(period.start, self.cycle_day)
        period.amounts["opening"] = spent
        self.told = self.reached()
        self.own_bar = self.told == 100 and plan != REMINDER and barred

    def _period_at(self, instant):
        return next((p for p in self.periods if p.start <= instant < p.end), None)

    def use(self, record, euros, category, occurred, roaming, arrived=None):
        self.arrivals[record] = arrived = arrived or self.now
        period = self._period_at(occurred)
        saldosopimus = self.plan in (TELIA, SONERA)
        if period is None or category in ("fee", "credit") or (roaming and saldosopimus):
            return
        if roaming and self.plan == KAYTTORAJA:
            period = self._period_at(max(arrived, occurred))
        states = [False, *(barred for since, barred in self.bar_history if since <= occurred)]
        moves_on = saldosopimus and category == "care_call" and states[-1]
        (period.care_calls if moves_on else period.amounts)[record] = euros

    def void(self, record, *correction):
        before = self.totals()[0]
        for period in self.periods:
            period.amounts.pop(record, None)
            period.care_calls.pop(record, None)
        if correction:
            self.use(*correction, self.arrivals[record])
        if self.totals()[0] < before:
            self.told = min(self.told, self.reached())
            self.own_bar &= self.reached() == 100

    def set_plan(self, plan, limit):
        if plan == self.plan or not self.periods:
            self.set_limit(limit)
            return
        self.plan, self.periods[-1].limit = plan, limit
        self.waiting, self.watching, self.told = None, True, 0
        self.own_bar &= plan != REMINDER and self.reached() == 100

    def renumber(self, number):
        """Changes nothing that the oracle knows of."""

    def set_limit(self, limit):
        if not self.periods:
            raise No
        period, spent = self.periods[-1], self.totals()[0]
        raising = limit > period.limit
        if limit == period.limit:
            self.waiting = None
        elif not self.watching or (raising and self.plan == KAYTTORAJA):
            self.waiting = limit
        elif not raising and spent >= limit + period.extra and self.plan not in AT_ONCE:
            self.waiting, self.watching = limit, self.plan != KAYTTORAJA
        else:
            if raising and self.plan in (TELIA, SONERA):
                if self.raised_period and self.now < self.raised_period.end:
                    raise No
                self.raised_period = period
            period.limit, self.waiting, self.told = limit, None, 0
            self.own_bar &= not (raising and limit + period.extra > spent)

    def set_extra(self, extra):
        if not self.watching:
            raise No
        before, self.periods[-1].extra = self.periods[-1].extra, extra
        if extra > before:
            self.told = min(self.told, self.reached())
            self.own_bar &= self.reached() == 100

    def take_extra(self, added):
        if self.locked or self.plan != STANDARD or not self.periods or added not in (50, 100, 200):
            raise No
        period = self.periods[-1]
        if period.extra + added > 500 or period.limit + period.extra + added <= self.totals()[0]:
            raise No
        self.set_extra(period.extra + added)

    def set_lock(self, locked):
        if not self.periods:
            raise No
        self.locked = locked

    def lift(self):
        if not self.barred:
            raise No
        self.own_bar, self.kept_until = False, None

    def remove(self):
        if not self.periods:
            raise No
        if self.own_bar:
            self.kept_until = max(self.kept_until or 0, self.periods[-1].end)
        self.periods, self.waiting, self.watching, self.own_bar = [], None, False, False
        self.locked = False

    def transfer(self, owner):
        if self.periods:
            self.remove()
        self.kept_until = self.raised_period = None
