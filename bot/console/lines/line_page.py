"""Finding a line, and the page that explains it."""

import json
from typing import NamedTuple

from aiohttp import web

from bot.actions.lines.care import LiftBar
from bot.actions.lines.explanations import explain_event
from bot.actions.lines.review import review
from bot.actions.lines.timeline import read_timeline
from bot.console.frame.charts import spend_chart
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.visit import Visit, redirect, url
from bot.console.overview.census import LINES_A_QUERY
from bot.ledger.ledger import Ledger
from bot.ledger.refusals import unknown_line
from bot.limits.account import Account
from bot.limits.outlook import bar_ends_at, limit_reached_at, spend_at_period_end
from bot.values.numbers import NumberError
from storage.records import Instant, Line
from storage.tables.broadcasts import audience
from storage.tables.broadcasts.audience import Criteria
from storage.tables.lines import lines, overview, usage
from storage.tables.lines.overview import NEAR_PERCENT

LINES_A_PAGE = 50
_QUERIES_A_PAGE = 50
_ENTRIES_A_PAGE = 25
_LISTS = {
    "": Criteria([], [], None, None, None, consenting=False),
    "near": Criteria([], [], False, NEAR_PERCENT, None, consenting=False),
    "barred": Criteria([], [], True, None, None, consenting=False),
}
_KINDS = {"decisions": ("event", "action"), "usage": ("record",), "texts": ("text",)}

pages = Pages()


class Bar(NamedTuple):
    summary: str
    why: str
    ends_at: Instant | None


async def read_line(visit: Visit) -> Account:
    """The line that the address names."""
    try:
        msisdn = visit.ledger.context.numbers.parse(visit.request.match_info["number"])
    except NumberError:
        raise unknown_line() from None
    return await visit.ledger.read(msisdn)


@pages.add("GET", "/lines", "viewer")
async def list_lines(visit: Visit) -> web.Response:
    if typed := visit.field("q"):
        return await _search(visit, typed)
    chosen = visit.field("only") if visit.field("only") in _LISTS else ""
    after = whole_number(visit.field("after"))
    found, cursor = await _page_of(visit.ledger, _LISTS[chosen], f"+{after}" if after else "")
    return visit.render("lines/list.html", lines=found, chosen=chosen, cursor=cursor.lstrip("+"))


async def _search(visit: Visit, typed: str) -> web.Response:
    try:
        msisdn = visit.ledger.context.numbers.parse(typed)
    except NumberError as error:
        return visit.render("lines/search.html", 422, error=str(error), msisdn=None, owned=[])
    async with visit.ledger.database.read() as db:
        if await lines.read(db, [msisdn]):
            return redirect(url(f"/lines/{msisdn}"))
        owned = await lines.owned_by(db, msisdn, LINES_A_PAGE)
    return visit.render(
        "lines/search.html",
        200 if owned else 404,
        msisdn=msisdn,
        owned=owned,
        most_owned=LINES_A_PAGE,
    )


async def _page_of(ledger: Ledger, criteria: Criteria, after: str) -> tuple[list[Line], str]:
    """Also returns where to go on from, unless every line has been looked at."""
    found: list[Line] = []
    for _ in range(_QUERIES_A_PAGE):
        async with ledger.database.read() as db:
            stretch = await audience.stretch_after(db, after, LINES_A_QUERY)
            if stretch is None:
                return found, ""
            found += await audience.matching(db, criteria, stretch, LINES_A_PAGE + 1)
        if len(found) > LINES_A_PAGE:
            return found[:LINES_A_PAGE], found[LINES_A_PAGE - 1].msisdn
        after = stretch.last
    return found, after


@pages.add("GET", "/lines/{number}", "viewer")
async def show_line(visit: Visit) -> web.Response:
    ledger, account = visit.ledger, await read_line(visit)
    line, now = account.line, account.now
    tab = visit.field("tab") if visit.field("tab") in _KINDS else ""
    before = whole_number(visit.field("before"))
    timeline = await read_timeline(ledger, line.msisdn, before, _ENTRIES_A_PAGE, _KINDS.get(tab))
    async with ledger.database.read() as db:
        spending = await usage.spend_by_hour(db, line)
        categories = await usage.spend_by_category(db, line)
        owned = await lines.owned_by(db, line.msisdn, LINES_A_PAGE)
    return visit.render(
        "lines/line.html",
        account=account,
        line=line,
        plans=account.rules.plans,
        bar=await _explain_bar(ledger, account) if line.barred else None,
        lifting=review(account, LiftBar(line.msisdn, visit.actor)) if line.barred else None,
        chart=spend_chart(account, spending) if line.active else None,
        forecast=None if line.barred else spend_at_period_end(line, now),
        reached_at=limit_reached_at(line, now),
        categories=sorted(categories, key=lambda each: -each.amount_micros) if line.active else [],
        owned=owned,
        most_owned=LINES_A_PAGE,
        timeline=timeline,
        tab=tab,
    )


async def _explain_bar(ledger: Ledger, account: Account) -> Bar:
    async with ledger.database.read() as db:
        event = await overview.latest_bar(db, account.line.msisdn)
    summary, why = "Barred", "The spend reached the limit."  # if the event has been pruned
    if event and event.at == account.line.barred_at:
        summary, why = explain_event(event.type, event.reason, json.loads(event.data))
    return Bar(summary, why, bar_ends_at(account))
