"""A line's statement: a period's records, alerts and texts on one page, to print for a customer."""

from datetime import date, timedelta
from typing import NamedTuple

from aiohttp import web

from bot.actions.lines.timeline import Entry, read_timeline
from bot.actions.report import days_between
from bot.console.frame.forms import typed_day, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext
from bot.console.lines.line_page import follow_line, named_number, records_named_in
from bot.console.lines.owners import owners_ago, read_transfers
from bot.console.wording.formatting import Formatter
from bot.console.wording.history import HistoryFormatter
from bot.ledger.ledger import Ledger
from bot.ledger.request import NotFound
from bot.limits.account import Refused
from bot.limits.periods import local_day, start_of_day
from bot.values.instants import DAY, parse_instant
from storage.records import Instant
from storage.tables.lines import lines

_ENTRIES_A_QUERY = 1000
_MOST_QUERIES = 20
_DAYS_WITHOUT_A_SERVICE = 30

pages = Pages()


class PeriodEntries(NamedTuple):
    entries: list[Entry]  # oldest first
    is_whole: bool  # False if the line has more history than one page may read


@pages.add("GET", "/lines/{number}/statement", "viewer")
async def show_statement(ctx: RequestContext) -> web.Response:
    ledger, msisdn, zone = ctx.ledger, named_number(ctx), ctx.ledger.context.rules.zone
    try:
        async with ledger.database.read() as db:
            now, line = await ledger.now(db), (await lines.read(db, [msisdn])).get(msisdn)
            transfers = await read_transfers(db, msisdn, line)
    except NotFound:
        return await follow_line(ctx, "statement")
    line = line and ledger.view(line, now).line
    start = line.period_start if line and line.active else now - _DAYS_WITHOUT_A_SERVICE * DAY
    owner = min(whole_number(ctx.field("owner")), len(transfers))
    language = ctx.field("language") or (line.language if line else "")
    customers = Formatter(ledger.context, ctx.catalogs.get(language, ctx.show.catalog))
    first, last = local_day(start, zone), local_day(now, zone)
    shown = {"msisdn": msisdn, "transfers": transfers, "owner": owner, "customers": customers}
    try:
        first, last = typed_day(ctx.field("from"), first), typed_day(ctx.field("to"), last)
        days_between(first, last)
    except Refused as refusal:
        return ctx.render(
            "lines/statement.html", 422, **shown, first=first, last=last, error=refusal
        )
    period = await _read_period(ledger, msisdn, first, last)
    entries = [entry for entry in period.entries if owners_ago(entry, transfers) == owner]
    return ctx.render(
        "lines/statement.html",
        **shown,
        first=first,
        last=last,
        now=now,
        line=None if owner else line,
        entries=entries,
        records=await records_named_in(ledger, entries),
        is_whole=period.is_whole,
        may_be_pruned=start_of_day(first, zone)
        < now - ledger.context.settings.retention_days * DAY,
        describe=HistoryFormatter(customers),
    )


async def _read_period(ledger: Ledger, msisdn: str, first: date, last: date) -> PeriodEntries:
    zone = ledger.context.rules.zone
    start, end = start_of_day(first, zone), start_of_day(last + timedelta(1), zone)
    found: list[Entry] = []
    before = None
    for _ in range(_MOST_QUERIES):
        page = await read_timeline(ledger, msisdn, before, _ENTRIES_A_QUERY)
        found += [entry for entry in page.entries if start <= _time_of(entry) < end]
        # A day's margin, because a record may arrive a little before the time of its use.
        is_past = all(parse_instant(entry.at) < start - DAY for entry in page.entries)
        before = None if is_past else page.earlier
        if before is None:
            break
    found.sort(key=lambda entry: (_time_of(entry), entry.sequence))
    return PeriodEntries(found, is_whole=before is None)


def _time_of(entry: Entry) -> Instant:
    return parse_instant(entry.data["occurred_at"] if entry.kind == "record" else entry.at)
