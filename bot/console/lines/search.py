"""The pages that list lines and find one by its number."""

from aiohttp import web

from bot.actions.network.listing import page as page_of_matching
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.overview.counts import LINES_A_QUERY
from bot.ledger.ledger import Ledger
from bot.limits.caps.status import stopping_caps
from bot.values.numbers import NumberError
from storage.records import Line
from storage.tables.broadcasts import audience
from storage.tables.broadcasts.audience import Criteria
from storage.tables.lines import lines, number_assignments, overview
from storage.tables.lines.listing import Filter
from storage.tables.lines.overview import NEAR_PERCENT

LINES_A_PAGE = 50
_QUERIES_A_PAGE = 50
_LISTS = {
    "": Criteria([], [], None, None, None, consenting=False),
    "near": Criteria([], [], False, NEAR_PERCENT, None, consenting=False),
    "barred": Criteria([], [], True, None, None, consenting=False),
}

pages = Pages()


@pages.add("GET", "/lines", "viewer")
async def list_lines(ctx: RequestContext) -> web.Response:
    if typed := ctx.field("q"):
        return await _search(ctx, typed)
    chosen = ctx.field("only") if ctx.field("only") in (*_LISTS, "stopped", "waived") else ""
    digits = whole_number(ctx.field("after"))
    after = f"+{digits}" if digits else ""
    if chosen == "stopped":
        found, cursor = await _page_of_stopped(ctx.ledger, after)
    elif chosen == "waived":
        found, cursor = await _page_of_waived(ctx.ledger, after)
    else:
        found, cursor = await _page_of(ctx.ledger, _LISTS[chosen], after)
    return ctx.render("lines/list.html", lines=found, chosen=chosen, cursor=cursor.lstrip("+"))


async def _search(ctx: RequestContext, typed: str) -> web.Response:
    try:
        msisdn = ctx.ledger.context.numbers.parse(typed)
    except NumberError as error:
        return ctx.render("lines/search.html", 422, error=str(error), msisdn=None, owned=[])
    async with ctx.ledger.database.read() as db:
        if await lines.read(db, [msisdn]):
            return redirect(url(f"/lines/{msisdn}"))
        owned = await lines.owned_by(db, msisdn, LINES_A_PAGE)
        if not owned and await number_assignments.of_numbers(db, [msisdn]):
            return redirect(url(f"/lines/{msisdn}"))  # that page says where the line went
    return ctx.render(
        "lines/search.html",
        200 if owned else 404,
        msisdn=msisdn,
        owned=owned,
        most_owned=LINES_A_PAGE,
    )


async def _page_of(ledger: Ledger, criteria: Criteria, after: str) -> tuple[list[Line], str]:
    """One page of lines, and the cursor for the next page. The cursor is empty at the end."""
    found: list[Line] = []
    for _ in range(_QUERIES_A_PAGE):
        async with ledger.database.read() as db:
            stretch = await audience.range_after(db, after, LINES_A_QUERY)
            if stretch is None:
                return found, ""
            found += await audience.matching(db, criteria, stretch, LINES_A_PAGE + 1)
        if len(found) > LINES_A_PAGE:
            return found[:LINES_A_PAGE], found[LINES_A_PAGE - 1].msisdn
        after = stretch.last
    return found, after


async def _page_of_stopped(ledger: Ledger, after: str) -> tuple[list[Line], str]:
    async with ledger.database.read() as db:
        found = await overview.with_cap_stops(db, after, LINES_A_PAGE + 1)
    page = found[:LINES_A_PAGE]
    cursor = page[-1].msisdn if len(found) > LINES_A_PAGE else ""
    return [line for line in page if stopping_caps(line, ledger.context.rules)], cursor


async def _page_of_waived(ledger: Ledger, after: str) -> tuple[list[Line], str]:
    found, has_more = await page_of_matching(ledger, Filter(bar_waived=True), after, LINES_A_PAGE)
    return [account.line for account in found], found[-1].line.msisdn if has_more else ""
