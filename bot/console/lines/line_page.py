"""The page that explains a line: why it is barred, what it was told, and what it has used."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any
from urllib.parse import urlencode

from aiohttp import web

from bot.actions.conversation.consent import read_consent
from bot.actions.lines.corrections import record_of_line
from bot.actions.lines.known_records import named_by_event
from bot.actions.lines.timeline import Entry, read_timeline
from bot.actions.outbox.notice_statuses import read_notices
from bot.console.frame.charts import spend_chart
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.lines.bars import read_bar
from bot.console.lines.cap_stops import other_obstacle, step_reached
from bot.console.lines.change_forms import CHOICES
from bot.console.lines.owners import is_before, owners_ago, read_transfers
from bot.console.wording.history import HistoryFormatter
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import NotFound, unknown_line
from bot.limits.account import Account
from bot.limits.breakdown import charged_sums
from bot.limits.caps.status import cap_statuses
from bot.limits.forecast import limit_reached_at, spend_at_period_end
from bot.values.instants import MINUTE
from bot.values.numbers import NumberError
from storage.records import CATEGORIES
from storage.tables.events.events import StoredEvent
from storage.tables.lines import causes, followers, number_assignments, usage
from storage.tables.lines.usage import CategorySpend, StoredUsage

_ENTRIES_A_PAGE = 25
_LARGEST_SHOWN = 5
_FOLLOWED_SHOWN = 10
_LIVE = 10 * MINUTE  # how long a page waits for a receipt, which may never come
_KINDS = {"decisions": ("event", "action"), "usage": ("record",), "texts": ("text",)}

pages = Pages()


async def read_line(ctx: RequestContext) -> Account:
    """The line that the address names."""
    return await ctx.ledger.read(named_number(ctx))


def named_number(ctx: RequestContext) -> str:
    try:
        return ctx.ledger.context.numbers.parse(ctx.request.match_info["number"])
    except NumberError:
        raise unknown_line() from None


@pages.add("GET", "/lines/{number}", "viewer")
async def show_line(ctx: RequestContext) -> web.Response:
    try:
        account = await read_line(ctx)
    except NotFound:
        return await _show_vacated(ctx, named_number(ctx))
    return await line_page(ctx, account)


async def line_page(
    ctx: RequestContext, account: Account, status: int = 200, **more: object
) -> web.Response:
    line, now = account.line, account.now
    async with ctx.ledger.database.read() as db:
        spending = await usage.spend_by_hour(db, line)
        sums = charged_sums(account, await usage.spend_by_category(db, line))
        categories = list(map(CategorySpend._make, sums))
        largest = await causes.largest_records(db, line, _LARGEST_SHOWN) if line.active else []
        follows = await followers.count(db, line.msisdn)
        followed = await followers.page(db, line.msisdn, _FOLLOWED_SHOWN)
        transfers = await read_transfers(db, line.msisdn, line)
        owned_since = transfers[0].sequence if transfers else 0
        notices = [each for each in await read_notices(db, account) if each.sequence > owned_since]
        consent = await read_consent(db, line)
        bar = await read_bar(db, account, notices) if line.barred else None
    return ctx.render(
        "lines/line.html",
        status,
        **more,
        account=account,
        line=line,
        plans=account.rules.plans,
        languages=ctx.ledger.context.words.languages,
        bar=bar,
        notices=notices,
        consent=consent,
        live_after=real_time() - _LIVE,
        caps=cap_statuses(account),
        step_reached=partial(step_reached, account),
        other_obstacle=partial(other_obstacle, account),
        choices=CHOICES,
        chart=spend_chart(account, spending) if line.active else None,
        forecast=None if line.barred else spend_at_period_end(line, now),
        reached_at=limit_reached_at(line, now),
        categories=sorted(categories, key=lambda each: -each.amount_micros) if line.active else [],
        largest=largest,
        follows=follows,
        followed=followed,
        **await _timeline(ctx, line.msisdn, transfers),
    )


async def _show_vacated(ctx: RequestContext, msisdn: str) -> web.Response:
    """A number whose line has ended, or has moved to another."""
    async with ctx.ledger.database.read() as db:
        had_it = await number_assignments.of_numbers(db, [msisdn])
    if not had_it:
        raise unknown_line()
    last = had_it[-1]
    history = {}
    if last.line == msisdn:
        async with ctx.ledger.database.read() as db:
            transfers = await read_transfers(db, msisdn, None)
        history = await _timeline(ctx, msisdn, transfers)
    return ctx.render("lines/vacated.html", msisdn=msisdn, assignment=last, **history)


async def new_number_of(ctx: RequestContext) -> str | None:
    """For a number that has lost its line: where the line went, or None if it has ended."""
    async with ctx.ledger.database.read() as db:
        had_it = await number_assignments.of_numbers(db, [named_number(ctx)])
    if not had_it:
        raise unknown_line()
    return None if had_it[-1].ended else had_it[-1].line


async def follow_line(ctx: RequestContext, page: str) -> web.Response:
    """Leads to the same page under the line's new number."""
    if (moved_to := await new_number_of(ctx)) is None:
        return redirect(url(f"/lines/{named_number(ctx)}"))  # which says that it has ended
    query = urlencode([each for each in ctx.form.items() if each[0] not in ("csrf", "once")])
    return redirect(url(f"/lines/{moved_to}/{page}") + f"?{query}")


async def _timeline(
    ctx: RequestContext, msisdn: str, transfers: Sequence[StoredEvent]
) -> dict[str, Any]:
    ledger, before = ctx.ledger, whole_number(ctx.field("before"))
    tab = ctx.field("tab") if ctx.field("tab") in _KINDS else ""
    timeline = await read_timeline(ledger, msisdn, before, _ENTRIES_A_PAGE, _KINDS.get(tab))
    by_owner: list[list[Entry]] = [[] for _ in range(len(transfers) + 1)]
    for entry in reversed(timeline.entries):
        by_owner[owners_ago(entry, transfers)].append(entry)
    return {
        "timeline": timeline,
        "entries_by_owner": by_owner,
        "transfers": transfers,
        "tab": tab,
        "records": await records_named_in(ledger, timeline.entries),
        "describe": HistoryFormatter(ctx.show),
    }


async def records_named_in(ledger: Ledger, entries: Sequence[Entry]) -> Mapping[int, StoredUsage]:
    """The record that caused each event, by the event's sequence."""
    named = {each.sequence: each.data["record"] for each in entries if each.data.get("record")}
    async with ledger.database.read() as db:
        records = await usage.versions(db, set(named.values()))
    records += (each.record for each in entries if each.record)  # undone ones are not found by id
    found = {at: named_by_event(records, record_id, at) for at, record_id in named.items()}
    return {sequence: record for sequence, record in found.items() if record}


@pages.add("GET", "/lines/{number}/record", "viewer")
async def show_record(ctx: RequestContext) -> web.Response:
    try:
        account = await read_line(ctx)
    except NotFound:
        return await follow_line(ctx, "record")
    return await record_page(ctx, account)


async def record_page(
    ctx: RequestContext, account: Account, status: int = 200, **more: object
) -> web.Response:
    line = account.line
    async with ctx.ledger.database.read() as db:
        record = await record_of_line(db, line.msisdn, ctx.form.get("record", ""))
        transfers = await read_transfers(db, line.msisdn, line)
    return ctx.render(
        "lines/record.html",
        status,
        **more,
        line=line,
        record=record,
        is_previous_owners=any(
            is_before(record.sequence, record.occurred_at, t) for t in transfers
        ),
        categories=CATEGORIES,
        describe=HistoryFormatter(ctx.show),
    )
