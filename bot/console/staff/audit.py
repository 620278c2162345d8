"""The audit log's page: who did what, with filters."""

from aiohttp import web

from bot.actions.staff.users import usual_spelling
from bot.console.frame.forms import LATEST, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext
from bot.console.wording.history import HistoryFormatter
from bot.console.wording.labels import ACTORS
from bot.imports.errors import printable
from bot.values.messages import from_stored
from bot.values.numbers import NumberError
from storage.tables.staff import audit, users

A_PAGE = 50

pages = Pages()


@pages.add("GET", "/audit", "admin")
async def show_audit(ctx: RequestContext) -> web.Response:
    try:
        subject = ctx.ledger.context.numbers.parse(ctx.field("subject"))
    except NumberError:
        subject = printable(ctx.field("subject"))
    user = printable(ctx.field("user"))
    page = (subject or None, whole_number(ctx.field("before"), LATEST), A_PAGE + 1)
    async with ctx.ledger.database.read() as db:
        staff = await users.every(db)
        actor = _actor(user, [each.name for each in staff])
        found = await (audit.latest_by(db, actor, *page) if user else audit.latest(db, *page))
    return ctx.render(
        "staff/audit.html",
        entries=[each._replace(detail=from_stored(each.detail)) for each in found[:A_PAGE]],
        subject=subject,
        user=user,
        users=staff,
        cursor=found[A_PAGE - 1].sequence if len(found) > A_PAGE else None,
        describe=HistoryFormatter(ctx.show),
    )


def _actor(typed: str, names: list[str]) -> str:
    """The stored actor for what was typed: a user's name, or an actor such as api:billing."""
    name = usual_spelling(typed)
    is_user = name in names or not (":" in name or name in ACTORS)
    return f"user:{name}" if is_user else typed
