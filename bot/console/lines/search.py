"""The pages that list lines and find them by number, name, reference, owner or contact."""

from aiohttp import web

from bot.actions.network.listing import page as page_of_matching
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.overview.counts import LINES_A_QUERY
from bot.ledger.ledger import Ledger
from bot.limits.caps.status import stopping_caps
from bot.values.numbers import NumberError
from storage.engine.database import Connection
from storage.records import LONGEST_REFERENCE, Line, name_key
from storage.tables.broadcasts import audience
from storage.tables.broadcasts.audience import Criteria
from storage.tables.lines import followers, lines, listing, number_assignments, overview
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
    """A reference may look like a phone number, so the typed text is tried as each."""
    msisdn, cause = None, None
    try:
        msisdn = ctx.ledger.context.numbers.parse(typed)
    except NumberError as error:
        cause = str(error)
    async with ctx.ledger.database.read() as db:
        found = await _by_reference_or_name(db, typed)
        own = await lines.read_in_order(db, [msisdn]) if msisdn else []
        follows = bool(msisdn and (await followers.count(db, msisdn)).lines)
        if msisdn and not found:
            if follows and not own:
                return redirect(url(f"/owners/{msisdn}"))
            if own or await number_assignments.of_numbers(db, [msisdn]):
                return redirect(url(f"/lines/{msisdn}"))  # it also says where a line has gone
    found = list({line.msisdn: line for line in (*own, *found)}.values())
    return ctx.render(
        "lines/search.html",
        200 if found else 404 if msisdn else 422,
        msisdn=msisdn,
        follows=follows,
        cause=cause,
        found=found[:LINES_A_PAGE],
        has_more=len(found) > LINES_A_PAGE,
    )


async def _by_reference_or_name(db: Connection, typed: str) -> list[Line]:
    """A reference is matched whole, and a name by its beginning."""
    if len(typed) > LONGEST_REFERENCE or "\0" in typed:
        return []
    found = await listing.candidates(db, Filter(reference=typed), "", 0, LINES_A_PAGE + 1)
    if key := name_key(typed):
        found += await listing.with_name_starting(db, key, LINES_A_PAGE + 1)
    return found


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
