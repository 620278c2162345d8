"""What customer service does to a line. Nothing is changed before its consequence was shown."""

from aiohttp import web

from bot.actions.lines.amending import record_of_line
from bot.actions.lines.review import make_if_as_shown, review
from bot.console.frame.page import Pages
from bot.console.frame.visit import Visit, redirect, url
from bot.console.lines.change_forms import FIELDS, ORDERS, read_order
from bot.console.lines.line_page import read_line
from bot.console.wording.history import Tell
from bot.limits.account import Refused
from bot.limits.caps.status import cap_statuses

_PATH = f"/lines/{{number}}/{{action:{'|'.join(ORDERS)}}}"

pages = Pages()


@pages.add("GET", _PATH, "care")
async def show_consequence(visit: Visit) -> web.Response:
    return await _review(visit, is_outdated=False)


async def _review(visit: Visit, *, is_outdated: bool) -> web.Response:
    ledger, account = visit.ledger, await read_line(visit)
    line, action, record = account.line, visit.request.match_info["action"], None
    shown = {"account": account, "line": line, "action": action}
    try:
        change = read_order(visit, account, action)
        reviewed = await review(ledger, line.msisdn, change)
        if action in ("void", "correct"):
            async with ledger.database.read() as db:
                record = await record_of_line(db, line.msisdn, visit.form["record"])
    except Refused as refusal:
        return visit.render("lines/review.html", 409, **shown, review=None, error=refusal)
    return visit.render(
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
        tell=Tell(visit.show),
    )


@pages.add("POST", _PATH, "care")
async def make_change(visit: Visit) -> web.Response:
    account, action = await read_line(visit), visit.request.match_info["action"]
    try:
        change = read_order(visit, account, action)
        made = await make_if_as_shown(
            visit.ledger, account.line.msisdn, change, visit.field("seen")
        )
    except Refused:  # the review finds the same refusal, or else what would happen now
        return await _review(visit, is_outdated=True)
    return redirect(url(f"/lines/{made.after.line.msisdn}", done=action))
