"""The report: how many alerts, bars, fees and the like there were, by local day and plan."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from io import StringIO

from bot.ledger.ledger import Ledger
from bot.limits.account import Refused
from bot.limits.periods import local_day, start_of_day
from bot.values.instants import DAY
from bot.values.messages import Message
from bot.values.money import format_amount, parse_amount
from storage.tables import meta
from storage.tables.events.counts import LogPosition, count_stretch

COLUMN_OF = {
    "service.activated": "activated",
    "service.removed": "removed",
    "alert.raised": "alerts",
    "bar.set": "bars",
    "bar.lifted": "lifted",
    "fee.charged": "fees",
    "notice.undelivered": "undelivered",
}
COLUMNS = tuple(COLUMN_OF.values())
MOST_DAYS = 400
_YEARS = range(2000, 3000)

ReportTotals = Counter[str]
"""By column. `fees` is in micros, and the others are numbers of events."""


@dataclass(frozen=True, slots=True)
class Report:
    days: list[date]
    plans: list[str]  # those with any event; an event of no plan is under ""
    figures: dict[tuple[date, str], ReportTotals]
    pruned_until: date | None  # the last of `days` that retention may have taken events from

    def total(self, days: Iterable[date], plans: list[str]) -> ReportTotals:
        return sum((self.figures[day, plan] for day in days for plan in plans), ReportTotals())

    def as_csv(self) -> str:
        """A plan's name starts with a letter or a digit, so no cell can be a formula."""
        writer = csv.writer(text := StringIO(), lineterminator="\n")
        writer.writerow(("day", "plan", *COLUMNS))
        for day in self.days:
            for plan in self.plans:
                figures = self.figures[day, plan]
                cells = (format_amount(figures[c]) if c == "fees" else figures[c] for c in COLUMNS)
                writer.writerow((day, plan, *cells))
        return text.getvalue()


def days_between(first: date, last: date) -> list[date]:
    count = (last - first).days + 1
    if count < 1:
        raise Refused("days_reversed", "the first day is after the last")
    if count > MOST_DAYS or first.year not in _YEARS or last.year not in _YEARS:
        raise Refused(
            "too_many_days",
            Message(
                "a report covers up to {count} days, from {year} on", count=MOST_DAYS, year="2000"
            ),
        )
    return [first + timedelta(offset) for offset in range(count)]


async def make_report(ledger: Ledger, days: list[date]) -> Report:
    zone = ledger.context.rules.zone
    figures = defaultdict[tuple[date, str], ReportTotals](ReportTotals)
    for day in days:
        place, end = LogPosition(start_of_day(day, zone)), start_of_day(day + timedelta(1), zone)
        while place.at < end:
            async with ledger.database.read() as db:
                counts, place = await count_stretch(db, place, end)
            for kind, plan, amount, events in counts:
                if column := COLUMN_OF.get(kind):
                    each = parse_amount(amount) if column == "fees" else 1
                    figures[day, plan or ""][column] += events * each
    plans = sorted({plan for _, plan in figures})
    kept_from = await _first_whole_day(ledger)
    return Report(days, plans, figures, max((d for d in days if d < kept_from), default=None))


async def _first_whole_day(ledger: Ledger) -> date:
    async with ledger.database.read() as db:
        cutoff = await ledger.now(db) - ledger.context.settings.retention_days * DAY
        # The setting may have been shorter before.
        cutoff = max(cutoff, await meta.get(db, meta.PRUNED_BEFORE) or 0)
    return local_day(cutoff - 1, ledger.context.rules.zone) + timedelta(1)
