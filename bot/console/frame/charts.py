"""Computes the coordinates of the SVG charts, in per cent from the left and from the top."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from bot.limits.account import Account
from bot.limits.forecast import spend_at_period_end
from storage.records import Instant


class Point(NamedTuple):
    x: float
    y: float


class Threshold(NamedTuple):
    percent: int
    micros: int
    y: float


class SpendChart(NamedTuple):
    steps: str  # SVG path data
    now: Point
    forecast: Point | None
    thresholds: list[Threshold]


class DayColumn(NamedTuple):
    day: Instant
    value: int
    x: float
    height: float


class DayChart(NamedTuple):
    columns: list[DayColumn]
    width: float  # of one column
    top: int


def spend_chart(account: Account, spending: Sequence[tuple[Instant, int]]) -> SpendChart:
    line, now = account.line, account.now
    forecast = None if line.barred else spend_at_period_end(line, now)
    # A very high forecast is cut off at the top, so that the rest of the chart stays readable.
    highest = max(line.total_limit_micros, line.spent_micros)
    top = max(highest, min(forecast or 0, highest * 5 // 4)) * 112 // 100

    def place(at: Instant, micros: int) -> Point:
        across = (at - line.period_start) / (line.period_end - line.period_start)
        return Point(round(100 * max(0, across), 2), round(100 - 100 * micros / top, 2))

    totals = accumulate(micros for _, micros in spending)
    # Records can add up to more than the spend, which leaves out a cap's unchargeable use.
    points = [
        place(min(at, now), min(line.carried_micros + total, line.spent_micros))
        for (at, _), total in zip(spending, totals, strict=True)
    ]
    first, last = place(line.period_start, line.carried_micros), place(now, line.spent_micros)
    steps = f"M0 {first.y}" + "".join(f"H{x}V{y}" for x, y in [*points, last])
    levels = [
        (percent, line.total_limit_micros * percent // 100) for percent in account.plan.alerts
    ]
    return SpendChart(
        steps,
        last,
        None if forecast is None else place(line.period_end, forecast),
        [Threshold(percent, micros, place(now, micros).y) for percent, micros in levels],
    )


def day_chart(days: Sequence[tuple[Instant, int]], unit: int = 1) -> DayChart:
    """One column for each day. The top of the scale is a round number of `unit`s."""
    top = unit * _round_up(-(-max(0, *(value for _, value in days)) // unit))
    slot = 100 / len(days)
    columns = [
        DayColumn(day, value, round(slot * (index + 0.15), 2), round(100 * max(0, value) / top, 2))
        for index, (day, value) in enumerate(days)
    ]
    return DayChart(columns, round(slot * 0.7, 2), top)


def _round_up(count: int) -> int:
    """Rounds up to a number whose half is round too, because the scale also shows the half."""
    step = 2 * 10 ** max(0, len(str(count)) - 1 - (str(count)[0] == "1"))
    return int(max(1, -(-count // step)) * step)
