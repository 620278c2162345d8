"""The report page: alerts, bars, fees and the like by day and plan, as charts and as CSV."""

import asyncio
from datetime import date, timedelta
from decimal import Decimal

from aiohttp import web

from bot.actions.report import COLUMNS, Report, days_between, make_report
from bot.console.frame.charts import DayChart, day_chart
from bot.console.frame.downloads import Cell, csv_download, csv_response
from bot.console.frame.forms import typed_day
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext
from bot.console.wording.catalogs import ENGLISH
from bot.ledger.ledger import Busy
from bot.limits.account import Refused
from bot.limits.periods import local_day, start_of_day
from bot.values.messages import N_
from bot.values.money import EURO, format_amount

REPORT_LOCK = web.AppKey("report_turn", asyncio.Lock)  # so that reports hold one connection at most
_USUAL_DAYS = 30
_LONGEST_WAIT_S = 50  # under a proxy's usual minute
_CHARTED = ("alerts", "bars", "lifted", "fees", "undelivered", "activated")
_HEADINGS = {
    "activated": N_("Activations"),
    "removed": N_("Removals"),
    "alerts": N_("Alerts"),
    "bars": N_("Bars"),
    "lifted": N_("Liftings"),
    "fees": N_("Fees"),
    "undelivered": N_("Undelivered notices"),
}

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
    return ctx.render("reports/report.html", **shown, headings_of=_HEADINGS)


@pages.add("GET", "/reports.csv", "viewer")
async def download_report(ctx: RequestContext) -> web.Response:
    report = await _make(ctx)
    name = f"saldobot-{report.days[0]}-{report.days[-1]}.csv"
    if ctx.show.catalog.code == ENGLISH:  # the same file as the command writes
        return csv_response(name, report.as_csv())
    rows = (_row(ctx, report, day, plan) for day in report.days for plan in report.plans)
    return csv_download(
        ctx, name, [N_("Day"), N_("Plan"), *map(_HEADINGS.__getitem__, COLUMNS)], rows
    )


def _row(ctx: RequestContext, report: Report, day: date, plan: str) -> list[Cell]:
    figures = report.figures[day, plan]
    cells = (Decimal(format_amount(figures[c])) if c == "fees" else figures[c] for c in COLUMNS)
    return [day, ctx.show.plan(plan) if plan else ctx.show.say("No service"), *cells]


async def _make(ctx: RequestContext) -> Report:
    ledger = ctx.ledger
    async with ledger.database.quick_read() as db:
        today = local_day(await ledger.now(db), ledger.context.rules.zone)
    last = typed_day(ctx.field("to"), today)
    first = typed_day(ctx.field("from"), last - timedelta(_USUAL_DAYS - 1))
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
