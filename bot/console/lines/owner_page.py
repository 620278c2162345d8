"""The owner's page: all the lines that a number owns or is a contact of, and one limit for them."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from decimal import Decimal
from hashlib import sha256

from aiohttp import web

from bot.actions.lines.owner_limit import LimitOutcome, foresee_limit, set_limit
from bot.actions.lines.review import without_spend
from bot.console.frame.downloads import Cell, csv_download
from bot.console.frame.forms import typed_euros, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.lines.changes import changes_meanwhile
from bot.console.lines.line_page import named_number
from bot.console.wording.history import HistoryFormatter
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import NotFound
from bot.limits.account import Account, Refused
from bot.limits.caps.status import cap_statuses
from bot.values.messages import N_, Message
from bot.values.money import format_amount
from storage.tables.lines import followers, lines
from storage.tables.lines.followers import FollowerRow, SortColumn

_LINES_A_PAGE = 20
_AT_A_TIME = 50  # for a download; few enough that no subscriber waits for them
_MOST_REVIEWED = 100  # rows on the review's page. Its download has every line
# For each value of `sort`: the column, and whether its first click gives the highest first.
_SORTS: dict[str, tuple[SortColumn, bool]] = {
    "used": ("urgency", True),
    "name": ("name_key", False),
    "number": ("msisdn", False),
    "spent": ("spent_micros", True),
    "limit": ("limit_micros", True),
}
_WHO = (N_("csv|msisdn"), N_("csv|name"), N_("csv|reference"), N_("csv|plan"))
_FIGURES = (N_("csv|spent"), N_("csv|limit"))

pages = Pages()


@pages.add("GET", "/owners/{number}", "viewer")
async def show_owner(ctx: RequestContext) -> web.Response:
    return await _owner_page(ctx)


async def _owner_page(ctx: RequestContext, status: int = 200, **more: object) -> web.Response:
    ledger, owner = ctx.ledger, named_number(ctx)
    sort = ctx.field("sort") if ctx.field("sort") in _SORTS else "used"
    order, descending = _SORTS[sort][0], _SORTS[sort][1] != bool(ctx.field("reverse"))
    after = _cursor(ctx, order)
    async with ledger.database.read(snapshot=True) as db:
        now, count = await ledger.now(db), await followers.count(db, owner)
        rows = await followers.page(
            db, owner, _LINES_A_PAGE + 1, order, descending=descending, after=after
        )
        shown = rows[:_LINES_A_PAGE]
        found = await lines.read_in_order(db, [owner, *(row.msisdn for row in shown)])
        blocked = await followers.count_blocked(db, owner)
    accounts = [ledger.view(line, now) for line in found]
    own = accounts.pop(0) if accounts and accounts[0].line.msisdn == owner else None
    if not (own or count.lines):
        raise NotFound("unknown_number", Message("this number owns no line"))
    owns_itself = own is not None and own.line.owns_itself
    return ctx.render(
        "owners/owner.html",
        status,
        **more,
        owner=owner,
        own=own,
        accounts=[own, *accounts] if owns_itself and after is None else accounts,
        count=count,
        owned=count.owned + owns_itself,
        blocked=blocked,
        caps_of=cap_statuses,
        sort=sort,
        descending=descending,
        next_page=_next_page(shown[-1], order) if len(rows) > len(shown) else None,
    )


def _next_page(last: FollowerRow, order: SortColumn) -> dict[str, str]:
    return {"after": last.msisdn.lstrip("+"), "value": str(getattr(last, order))}


def _cursor(ctx: RequestContext, order: SortColumn) -> tuple[int | str, str] | None:
    if not (digits := whole_number(ctx.field("after"))):
        return None
    value = ctx.field("value").replace("\0", "")
    return value if order in ("name_key", "msisdn") else whole_number(value), f"+{digits}"


@pages.add("GET", "/owners/{number}/lines.csv", "viewer")
async def download_lines(ctx: RequestContext) -> web.Response:
    owner, caps = named_number(ctx), list(ctx.ledger.context.rules.caps)
    rows: list[list[Cell]] = []
    async for account in _all_lines(ctx.ledger, owner):
        line, statuses = account.line, cap_statuses(account)
        stopped = " ".join(name for name, status in statuses.items() if status.stopped)
        row: list[Cell] = [line.msisdn, line.name, line.reference]
        row += [line.plan, *map(_euros, (line.spent_micros, line.limit_micros))] * line.active
        row += [_euros(line.extra_micros)] if line.active else [None] * 4
        row += [int(line.barred), stopped, int(line.owner_number == owner)]
        rows.append(
            row + [_euros(statuses[c].spent_micros) if c in statuses else None for c in caps]
        )
    states = (N_("csv|extra"), N_("csv|barred"), N_("csv|stopped"), N_("csv|owned"))
    headings = [*_WHO, *_FIGURES, *states, *caps]
    return await asyncio.to_thread(csv_download, ctx, f"lines-{owner[1:]}.csv", headings, rows)


async def _all_lines(ledger: Ledger, owner: str) -> AsyncIterator[Account]:
    after = ""
    while True:
        async with ledger.database.read() as db:
            rows = await followers.page(db, owner, _AT_A_TIME, after=(after, after))
            numbers = [owner] * (not after) + [row.msisdn for row in rows]
            now, found = await ledger.now(db), await lines.read_in_order(db, numbers)
        for line in found:
            if line.msisdn != owner or line.owns_itself:
                yield ledger.view(line, now)
        if len(rows) < _AT_A_TIME:
            return
        after = rows[-1].msisdn


def _euros(micros: int) -> Decimal:
    return Decimal(format_amount(micros))


def _effects(outcome: LimitOutcome) -> list[str]:
    """The names under which the review counts and describes what happens to a line."""
    if (will := outcome.consequence) is None:
        return ["refused"]
    harms = {
        "sets_bar": will.sets_bar,
        "prolongs_bar": will.prolongs_bar and not will.sets_bar,
        "stops_monitoring": will.stops_monitoring,
        "lifts_bar": will.lifts_bar,
        "stays_barred": will.barred and not will.sets_bar,
        "uses_raise": will.uses_raise,
    }
    return [will.effect, *(name for name, holds in harms.items() if holds)]


@dataclass(slots=True)
class _LimitReview:
    counts: Counter[str] = field(default_factory=Counter)
    fee_micros: int = 0
    total: int = 0
    shown: list[LimitOutcome] = field(default_factory=list)  # the harmed and refused lines first
    fingerprint: str = ""  # differs if any line does, or the outcome for it


async def _review(ledger: Ledger, owner: str, limit_micros: int) -> _LimitReview:
    review, digest = _LimitReview(), sha256(str(limit_micros).encode())
    harmed: list[LimitOutcome] = []
    refused: list[LimitOutcome] = []
    others: list[LimitOutcome] = []
    async for outcome in foresee_limit(ledger, owner, limit_micros):
        will, effects = outcome.consequence, _effects(outcome)
        fee_micros = will.fee_micros if will else 0
        review.counts.update(effects + ["changes"] * outcome.changes)
        review.fee_micros += fee_micros
        review.total += 1
        digest.update(repr((without_spend(outcome.line), effects, fee_micros)).encode())
        group = refused if will is None else harmed if will.needs_confirmation else others
        if len(group) < _MOST_REVIEWED:
            group.append(outcome)
    review.shown = [*harmed, *refused, *others][:_MOST_REVIEWED]
    review.fingerprint = digest.hexdigest()
    return review


@pages.add("GET", "/owners/{number}/limit", "care")
@pages.add("POST", "/owners/{number}/limit", "care")
async def review_and_set_limit(ctx: RequestContext) -> web.Response:
    """A POST acts only if every line's outcome is still the one that was shown."""
    ledger, owner, is_post = ctx.ledger, named_number(ctx), ctx.request.method == "POST"
    reviewed_at = real_time()  # comparable with the sequence of a later change
    try:
        limit_micros = typed_euros(ctx.field("limit"))
        review = await _review(ledger, owner, limit_micros)
    except Refused as refusal:
        return await _owner_page(ctx, 409, error=refusal)
    if is_post and ctx.field("seen").partition("-")[2] == review.fingerprint:
        made = set_limit(ledger, owner, limit_micros, ctx.actor, notify=bool(ctx.field("notify")))
        changed = sum([outcome.changes async for outcome in made])
        return redirect(url(f"/owners/{owner}", done="limit", changed=changed))
    numbers = [outcome.line.msisdn for outcome in review.shown] if is_post else []
    return ctx.render(
        "owners/limit.html",
        409 if is_post else 200,
        owner=owner,
        limit_micros=limit_micros,
        review=review,
        seen=f"{reviewed_at}-{review.fingerprint}",
        changes={number: await changes_meanwhile(ctx, number) for number in numbers},
        describe=HistoryFormatter(ctx.show),
        effects_of=_effects,
        is_outdated=is_post,
    )


@pages.add("GET", "/owners/{number}/limit.csv", "care")
async def download_review(ctx: RequestContext) -> web.Response:
    owner = named_number(ctx)
    rows: list[list[Cell]] = []
    async for outcome in foresee_limit(ctx.ledger, owner, typed_euros(ctx.field("limit"))):
        line, will, refusal = outcome
        rows.append(
            [
                *(line.msisdn, line.name, line.reference, line.plan),
                *map(_euros, (line.spent_micros, line.limit_micros)),
                " ".join([*_effects(outcome), *([refusal.code] if refusal else [])]),
                _euros(will.fee_micros if will else 0),
            ]
        )
    headings = [*_WHO, *_FIGURES, N_("csv|outcome"), N_("csv|fee")]
    return await asyncio.to_thread(csv_download, ctx, f"limit-{owner[1:]}.csv", headings, rows)
