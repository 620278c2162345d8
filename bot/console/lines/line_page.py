"""The page that explains a line: why it is barred, what it was told, and what it has used."""

from typing import Any

from aiohttp import web

from bot.actions.lines.corrections import record_of_line
from bot.actions.lines.timeline import read_timeline
from bot.actions.outbox.notice_statuses import read_notices
from bot.console.frame.charts import spend_chart
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext
from bot.console.lines.bars import read_bar
from bot.console.lines.search import LINES_A_PAGE
from bot.console.wording.history import HistoryFormatter
from bot.ledger.clock import real_time
from bot.ledger.request import NotFound, unknown_line
from bot.limits.account import Account
from bot.limits.caps.status import cap_statuses
from bot.limits.forecast import limit_reached_at, spend_at_period_end
from bot.values.instants import MINUTE
from bot.values.numbers import NumberError
from storage.records import CATEGORIES
from storage.tables.lines import causes, lines, number_assignments, usage

_ENTRIES_A_PAGE = 25
_LARGEST_SHOWN = 5
_LIVE = 10 * MINUTE  # how long a page waits for a receipt, which may never come
_KINDS = {"decisions": ("event", "action"), "usage": ("record",), "texts": ("text",)}

pages = Pages()


async def read_line(ctx: RequestContext) -> Account:
    """The line that the address names."""
    return await ctx.ledger.read(_number(ctx))


def _number(ctx: RequestContext) -> str:
    try:
        return ctx.ledger.context.numbers.parse(ctx.request.match_info["number"])
    except NumberError:
        raise unknown_line() from None


@pages.add("GET", "/lines/{number}", "viewer")
async def show_line(ctx: RequestContext) -> web.Response:
    try:
        account = await read_line(ctx)
    except NotFound:
        return await _show_vacated(ctx, _number(ctx))
    line, now = account.line, account.now
    async with ctx.ledger.database.read() as db:
        spending = await usage.spend_by_hour(db, line)
        categories = await usage.spend_by_category(db, line)
        largest = await causes.largest_records(db, line, _LARGEST_SHOWN) if line.active else []
        owned = await lines.owned_by(db, line.msisdn, LINES_A_PAGE)
        notices = await read_notices(db, account)
        bar = await read_bar(db, account, notices) if line.barred else None
    return ctx.render(
        "lines/line.html",
        account=account,
        line=line,
        plans=account.rules.plans,
        languages=ctx.ledger.context.words.languages,
        bar=bar,
        notices=notices,
        live_after=real_time() - _LIVE,
        caps=cap_statuses(account),
        chart=spend_chart(account, spending) if line.active else None,
        forecast=None if line.barred else spend_at_period_end(line, now),
        reached_at=limit_reached_at(line, now),
        categories=sorted(categories, key=lambda each: -each.amount_micros) if line.active else [],
        largest=largest,
        owned=owned,
        most_owned=LINES_A_PAGE,
        **await _timeline(ctx, line.msisdn),
    )


async def _show_vacated(ctx: RequestContext, msisdn: str) -> web.Response:
    """A number whose line has ended, or has moved to another."""
    async with ctx.ledger.database.read() as db:
        had_it = await number_assignments.of_numbers(db, [msisdn])
    if not had_it:
        raise unknown_line()
    last = had_it[-1]
    history = await _timeline(ctx, msisdn) if last.line == msisdn else {}
    return ctx.render("lines/vacated.html", msisdn=msisdn, assignment=last, **history)


async def _timeline(ctx: RequestContext, msisdn: str) -> dict[str, Any]:
    ledger, before = ctx.ledger, whole_number(ctx.field("before"))
    tab = ctx.field("tab") if ctx.field("tab") in _KINDS else ""
    timeline = await read_timeline(ledger, msisdn, before, _ENTRIES_A_PAGE, _KINDS.get(tab))
    named = {
        record_id
        for entry in timeline.entries
        for record_id in (entry.data.get("record"), entry.kind == "record" and entry.data["id"])
        if record_id
    }
    async with ledger.database.read() as db:
        records = await usage.find(db, named)
    return {
        "timeline": timeline,
        "tab": tab,
        "records": records,
        "describe": HistoryFormatter(ctx.show),
    }


@pages.add("GET", "/lines/{number}/record", "viewer")
async def show_record(ctx: RequestContext) -> web.Response:
    account = await read_line(ctx)
    async with ctx.ledger.database.read() as db:
        record = await record_of_line(db, account.line.msisdn, ctx.form.get("record", ""))
    return ctx.render(
        "lines/record.html",
        line=account.line,
        record=record,
        categories=CATEGORIES,
        describe=HistoryFormatter(ctx.show),
    )
