"""The audit log's page: who did what, with filters."""

from datetime import date, timedelta

from aiohttp import web

from bot.actions.staff.users import usual_spelling
from bot.console.frame.forms import LATEST, typed_day, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext
from bot.console.wording.history import HistoryFormatter
from bot.console.wording.labels import ACTORS, AUDIT_LABELS
from bot.imports.errors import printable
from bot.limits.account import Refused
from bot.limits.periods import start_of_day
from bot.values.messages import from_stored
from bot.values.numbers import NumberError
from storage.records import Instant
from storage.tables.staff import audit, users
from storage.tables.staff.audit import AuditFilter

A_PAGE = 50
_EARLIEST_DAY, _LATEST_DAY = date(1971, 1, 1), date(8999, 1, 1)

pages = Pages()


@pages.add("GET", "/audit", "admin")
async def show_audit(ctx: RequestContext) -> web.Response:
    try:
        subject = ctx.ledger.context.numbers.parse(ctx.field("subject"))
    except NumberError:
        subject = printable(ctx.field("subject"))
    user, action = printable(ctx.field("user")), printable(ctx.field("action"))
    error, found = None, []
    async with ctx.ledger.database.read() as db:
        staff = await users.every(db)
        actor = user and _actor(user, [each.name for each in staff])
        try:
            wanted = AuditFilter(actor, subject, action, *_days(ctx))
            before = whole_number(ctx.field("before"), LATEST)
            found = await audit.search(db, wanted, before, A_PAGE + 1)
        except Refused as refusal:
            error = refusal
    days = {name: ctx.field(name) for name in ("from", "to")}
    return ctx.render(
        "staff/audit.html",
        422 if error else 200,
        error=error,
        entries=[each._replace(detail=from_stored(each.detail)) for each in found[:A_PAGE]],
        filters={"subject": subject, "user": user, "action": action} | days,
        users=staff,
        actions=sorted(AUDIT_LABELS, key=ctx.show.audit_label),
        cursor=found[A_PAGE - 1].sequence if len(found) > A_PAGE else None,
        describe=HistoryFormatter(ctx.show),
    )


def _days(ctx: RequestContext) -> tuple[Instant, Instant]:
    """From the start of the first local day to the end of the last. Either may be left open."""
    first = typed_day(ctx.field("from"), _EARLIEST_DAY)
    last = typed_day(ctx.field("to"), _LATEST_DAY)
    if first > last:
        raise Refused("days_reversed", "the first day is after the last")
    zone = ctx.ledger.context.rules.zone
    return start_of_day(first, zone), start_of_day(last + timedelta(1), zone)


def _actor(typed: str, names: list[str]) -> str:
    """The stored actor for what was typed: a user's name, or an actor such as api:billing."""
    name = usual_spelling(typed)
    is_user = name in names or not (":" in name or name in ACTORS)
    return f"user:{name}" if is_user else typed
