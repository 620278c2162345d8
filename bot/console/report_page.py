"""The report page: alerts, bars, fees and the like by day and plan, as charts and as CSV."""

import asyncio
from datetime import date, timedelta

from aiohttp import web

from bot.actions.report import COLUMNS, Report, days_between, make_report
from bot.console.frame.charts import DayChart, day_chart
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext
from bot.ledger.ledger import Busy
from bot.limits.account import Refused
from bot.limits.periods import local_day, start_of_day
from bot.values.money import EURO

REPORT_LOCK = web.AppKey("report_turn", asyncio.Lock)  # so that reports hold one connection at most
_USUAL_DAYS = 30
_LONGEST_WAIT_S = 50  # under a proxy's usual minute
_CHARTED = ("alerts", "bars", "lifted", "fees", "undelivered", "activated")

pages = Pages()


@pages.add("GET", "/reports", "viewer")
async def show_report(ctx: RequestContext) -> web.Response:
    try:
        report = await _make(ctx)
    except Refused as refusal:
        return ctx.render("reports/report.html", 422, report=None, error=refusal)
    plans = [ctx.field("plan")] if ctx.field("plan") else report.plans
    charts = {column: _chart(ctx, report, plans, column) for column in _CHARTED}
    shown = {"report": report, "plans": plans, "charts": charts, "columns": COLUMNS}
    return ctx.render("reports/report.html", **shown)


@pages.add("GET", "/reports.csv", "viewer")
async def download_report(ctx: RequestContext) -> web.Response:
    report = await _make(ctx)
    name = f"saldobot-{report.days[0]}-{report.days[-1]}.csv"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(text=report.as_csv(), content_type="text/csv", headers=headers)


async def _make(ctx: RequestContext) -> Report:
    ledger = ctx.ledger
    async with ledger.database.quick_read() as db:
        today = local_day(await ledger.now(db), ledger.context.rules.zone)
    try:
        last = date.fromisoformat(ctx.field("to") or str(today))
        first = date.fromisoformat(ctx.field("from") or str(last - timedelta(_USUAL_DAYS - 1)))
    except (ValueError, OverflowError):
        raise Refused("bad_day", "give the days as in 2027-03-01") from None
    days = days_between(first, last)
    try:
        async with asyncio.timeout(_LONGEST_WAIT_S), ctx.request.app[REPORT_LOCK]:
            return await make_report(ledger, days)
    except TimeoutError:
        raise Busy("the report took too long") from None


def _chart(ctx: RequestContext, report: Report, plans: list[str], column: str) -> DayChart:
    zone = ctx.ledger.context.rules.zone
    values = [(start_of_day(day, zone), report.total([day], plans)[column]) for day in report.days]
    return day_chart(values, EURO if column == "fees" else 1)
