"""Alerts, bars, fees and the like by day and plan."""

import asyncio
from datetime import date, timedelta

from aiohttp import web

from bot.actions.report import COLUMNS, Report, days_between, make_report
from bot.console.frame.charts import DayChart, day_chart
from bot.console.frame.page import Pages
from bot.console.frame.visit import Visit
from bot.ledger.ledger import Busy
from bot.limits.account import Refused
from bot.limits.periods import local_day, start_of_day
from bot.values.money import EURO

TURN = web.AppKey("report_turn", asyncio.Lock)  # so that reports hold one connection at most
_USUAL_DAYS = 30
_LONGEST_WAIT_S = 50  # under a proxy's usual minute
_CHARTED = ("alerts", "bars", "lifted", "fees", "undelivered", "activated")

pages = Pages()


@pages.add("GET", "/reports", "viewer")
async def show_report(visit: Visit) -> web.Response:
    try:
        report = await _make(visit)
    except Refused as refusal:
        return visit.render("reports/report.html", 422, report=None, error=refusal)
    plans = [visit.field("plan")] if visit.field("plan") else report.plans
    charts = {column: _chart(visit, report, plans, column) for column in _CHARTED}
    shown = {"report": report, "plans": plans, "charts": charts, "columns": COLUMNS}
    return visit.render("reports/report.html", **shown)


@pages.add("GET", "/reports.csv", "viewer")
async def download_report(visit: Visit) -> web.Response:
    report = await _make(visit)
    name = f"saldobot-{report.days[0]}-{report.days[-1]}.csv"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(text=report.as_csv(), content_type="text/csv", headers=headers)


async def _make(visit: Visit) -> Report:
    ledger = visit.ledger
    async with ledger.database.glance() as db:
        today = local_day(await ledger.now(db), ledger.context.rules.zone)
    try:
        last = date.fromisoformat(visit.field("to") or str(today))
        first = date.fromisoformat(visit.field("from") or str(last - timedelta(_USUAL_DAYS - 1)))
    except (ValueError, OverflowError):
        raise Refused("bad_day", "give the days as in 2027-03-01") from None
    days = days_between(first, last)
    try:
        async with asyncio.timeout(_LONGEST_WAIT_S), visit.request.app[TURN]:
            return await make_report(ledger, days)
    except TimeoutError:
        raise Busy("the report took too long") from None


def _chart(visit: Visit, report: Report, plans: list[str], column: str) -> DayChart:
    zone = visit.ledger.context.rules.zone
    values = [(start_of_day(day, zone), report.total([day], plans)[column]) for day in report.days]
    return day_chart(values, EURO if column == "fees" else 1)
