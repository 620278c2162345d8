"""The pages that change a line in two steps: show what would happen, then confirm it."""

from contextlib import suppress
from functools import partial

from aiohttp import web

from bot.actions.lines.confirming import WithConfirmation
from bot.actions.lines.corrections import record_of_line
from bot.actions.lines.review import (
    RecentChanges,
    Review,
    changes_after,
    last_change_in,
    make_if_as_shown,
    review,
)
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.lines.cap_stops import other_obstacle
from bot.console.lines.change_forms import CHANGE_FORMS, read_change
from bot.console.lines.line_page import follow_line, line_page, read_line, record_page
from bot.console.wording.history import HistoryFormatter
from bot.dialogue.wording.staff_changes import confirmation
from bot.ledger.request import NotFound
from bot.limits.account import Refused
from bot.limits.caps.status import cap_statuses
from bot.values.messages import from_stored

_PATH = f"/lines/{{number}}/{{action:{'|'.join(CHANGE_FORMS)}}}"
_NOT_SENT_AGAIN = ("csrf", "once", "seen", "notify")  # the review has fields of its own for these

pages = Pages()


@pages.add("GET", _PATH, "care")
async def show_consequence(ctx: RequestContext) -> web.Response:
    """The address has `seen` only when a confirmation was sent here from the line's old number."""
    return await _review(ctx, is_outdated=bool(ctx.field("seen")))


@pages.add("POST", _PATH, "care")
async def make_change(ctx: RequestContext) -> web.Response:
    action = ctx.request.match_info["action"]
    try:
        account = await read_line(ctx)
        change = read_change(ctx, account, action)
        if ctx.field("notify"):
            change = WithConfirmation(account.line.msisdn, change)
        made = await make_if_as_shown(ctx.ledger, account.line.msisdn, change, ctx.field("seen"))
    except Refused:  # a new review shows the same refusal, or what would happen now
        return await _review(ctx, is_outdated=True)
    cap = ctx.field("cap")
    return redirect(url(f"/lines/{made.after.line.msisdn}", done=action, done_cap=cap))


async def _review(ctx: RequestContext, *, is_outdated: bool) -> web.Response:
    ledger, action, record = ctx.ledger, ctx.request.match_info["action"], None
    try:
        account = await read_line(ctx)
    except NotFound:
        return await follow_line(ctx, action)
    line = account.line
    shown = {"action": action, "meanwhile": await changes_meanwhile(ctx, line.msisdn)}
    try:
        change = read_change(ctx, account, action)
        reviewed = await review(ledger, line.msisdn, change)
        if action in ("void", "correct"):
            async with ledger.database.read() as db:
                record = await record_of_line(db, line.msisdn, ctx.form["record"])
    except Refused as refusal:  # back to the page that has the form, which keeps what was typed
        if action in ("void", "correct") and refusal.code != "unknown_record":
            with suppress(NotFound):
                return await record_page(ctx, account, 409, **shown, error=refusal)
        return await line_page(ctx, account, 409, **shown, error=refusal)
    return ctx.render(
        "lines/review.html",
        409 if is_outdated else 200,
        **shown,
        account=account,
        line=line,
        change=change,
        review=reviewed,
        record=record,
        caps_before=cap_statuses(reviewed.before),
        caps_after=cap_statuses(reviewed.after),
        obstacle_after=partial(other_obstacle, reviewed.after),
        fields=[each for each in ctx.form.items() if each[0] not in _NOT_SENT_AGAIN],
        confirmation=_confirmation(ctx, reviewed),
        is_outdated=is_outdated,
        describe=HistoryFormatter(ctx.show),
    )


def _confirmation(ctx: RequestContext, reviewed: Review) -> str | None:
    """The text that the customer gets if the agent ticks the box."""
    if not reviewed.changes_anything:
        return None
    before, after = reviewed.before, reviewed.after
    writer = ctx.ledger.context.words.writer(after.line.language, after.line, signed=True)
    return confirmation(writer, before, after, reviewed.events)


async def changes_meanwhile(ctx: RequestContext, msisdn: str) -> RecentChanges | None:
    """What others did to the line after the review that the agent has just confirmed."""
    if (sequence := last_change_in(ctx.field("seen"))) is None:
        return None
    async with ctx.ledger.database.read() as db:
        entries, events = await changes_after(db, msisdn, sequence)
    audited = {entry.actor for entry in entries}  # their events would say the same again
    return RecentChanges(
        [entry._replace(detail=from_stored(entry.detail)) for entry in entries],
        [event for event in events if event.actor not in audited],
    )
