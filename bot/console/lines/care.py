"""What customer service does to a line. Nothing is changed before its consequence was shown."""

from collections.abc import Callable

from aiohttp import web

from bot.actions.lines.care import (
    ChangeLimit,
    LiftBar,
    LineChange,
    RemoveService,
    SetService,
    Transfer,
)
from bot.actions.lines.review import Reviewed, review
from bot.console.frame.forms import typed_euros
from bot.console.frame.page import Pages
from bot.console.frame.visit import Visit, redirect, url
from bot.console.lines.line_page import read_line
from bot.limits.account import Refused
from bot.values.numbers import NumberError
from storage.records import Line

_LONGEST_REASON = 200

pages = Pages()


def _limit(visit: Visit, line: Line) -> LineChange:
    return ChangeLimit(line.msisdn, visit.actor, typed_euros(visit.field("limit")))


def _activate(visit: Visit, line: Line) -> LineChange:
    limit_micros = typed_euros(visit.field("limit"))
    return SetService(line.msisdn, visit.actor, limit_micros, visit.field("plan") or None)


def _lift(visit: Visit, line: Line) -> LineChange:
    reason = " ".join(visit.field("reason").split())
    if not 0 < len(reason) <= _LONGEST_REASON or not reason.isprintable():
        raise Refused("bad_reason", f"give a reason, in up to {_LONGEST_REASON} characters")
    return LiftBar(line.msisdn, visit.actor, reason)


def _remove(visit: Visit, line: Line) -> LineChange:
    return RemoveService(line.msisdn, visit.actor)


def _transfer(visit: Visit, line: Line) -> LineChange:
    try:
        owner = visit.ledger.context.numbers.parse(visit.field("owner"))
    except NumberError as error:
        raise Refused("bad_number", f"the new owner's number is {error}") from None
    return Transfer(line.msisdn, visit.actor, owner)


_CHANGES: dict[str, Callable[[Visit, Line], LineChange]] = {
    "limit": _limit,
    "activate": _activate,
    "lift": _lift,
    "remove": _remove,
    "transfer": _transfer,
}
_PATH = f"/lines/{{number}}/{{action:{'|'.join(_CHANGES)}}}"


@pages.add("GET", _PATH, "care")
async def show_consequence(visit: Visit) -> web.Response:
    return await _review(visit, is_outdated=False)


async def _review(visit: Visit, *, is_outdated: bool) -> web.Response:
    account, action = await read_line(visit), visit.request.match_info["action"]
    shown = {"account": account, "line": account.line, "action": action}
    try:
        change = _CHANGES[action](visit, account.line)
        reviewed = review(account, change)
    except Refused as refusal:
        return visit.render("lines/review.html", 409, **shown, review=None, error=refusal)
    return visit.render(
        "lines/review.html",
        409 if is_outdated else 200,
        **shown,
        change=change,
        review=reviewed,
        is_outdated=is_outdated,
    )


@pages.add("POST", _PATH, "care")
async def make_change(visit: Visit) -> web.Response:
    line, action = (await read_line(visit)).line, visit.request.match_info["action"]
    try:
        await visit.ledger.submit(Reviewed(_CHANGES[action](visit, line), visit.field("seen")))
    except Refused:  # the review finds the same refusal, or else what would happen now
        return await _review(visit, is_outdated=True)
    return redirect(url(f"/lines/{line.msisdn}", done=action))
