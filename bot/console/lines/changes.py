"""The pages that change a line in two steps: show what would happen, then confirm it."""

from aiohttp import web

from bot.actions.lines.corrections import record_of_line
from bot.actions.lines.review import make_if_as_shown, review
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.lines.change_forms import CHANGE_FORMS, FIELDS, read_change
from bot.console.lines.line_page import read_line
from bot.console.wording.history import HistoryFormatter
from bot.limits.account import Refused
from bot.limits.caps.status import cap_statuses

_PATH = f"/lines/{{number}}/{{action:{'|'.join(CHANGE_FORMS)}}}"

pages = Pages()


@pages.add("GET", _PATH, "care")
async def show_consequence(ctx: RequestContext) -> web.Response:
    return await _review(ctx, is_outdated=False)


async def _review(ctx: RequestContext, *, is_outdated: bool) -> web.Response:
    ledger, account = ctx.ledger, await read_line(ctx)
    line, action, record = account.line, ctx.request.match_info["action"], None
    shown = {"account": account, "line": line, "action": action}
    try:
        change = read_change(ctx, account, action)
        reviewed = await review(ledger, line.msisdn, change)
        if action in ("void", "correct"):
            async with ledger.database.read() as db:
                record = await record_of_line(db, line.msisdn, ctx.form["record"])
    except Refused as refusal:
        return ctx.render("lines/review.html", 409, **shown, review=None, error=refusal)
    return ctx.render(
        "lines/review.html",
        409 if is_outdated else 200,
        **shown,
        change=change,
        review=reviewed,
        record=record,
        caps_before=cap_statuses(reviewed.before),
        caps_after=cap_statuses(reviewed.after),
        fields=FIELDS,
        is_outdated=is_outdated,
        describe=HistoryFormatter(ctx.show),
    )


@pages.add("POST", _PATH, "care")
async def make_change(ctx: RequestContext) -> web.Response:
    account, action = await read_line(ctx), ctx.request.match_info["action"]
    try:
        change = read_change(ctx, account, action)
        made = await make_if_as_shown(ctx.ledger, account.line.msisdn, change, ctx.field("seen"))
    except Refused:  # a new review shows the same refusal, or what would happen now
        return await _review(ctx, is_outdated=True)
    return redirect(url(f"/lines/{made.after.line.msisdn}", done=action))
