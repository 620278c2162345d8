"""The audit log: who did what."""

from aiohttp import web

from bot.console.frame.forms import LATEST, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.visit import Visit
from bot.imports.problems import printable
from bot.values.numbers import NumberError
from storage.tables.staff import audit

A_PAGE = 50

pages = Pages()


@pages.add("GET", "/audit", "admin")
async def show_audit(visit: Visit) -> web.Response:
    try:
        subject = visit.ledger.context.numbers.parse(visit.field("subject"))
    except NumberError:
        subject = printable(visit.field("subject"))
    before = whole_number(visit.field("before"), LATEST)
    async with visit.ledger.database.read() as db:
        found = await audit.latest(db, subject or None, before, A_PAGE + 1)
    cursor = found[A_PAGE - 1].stamp if len(found) > A_PAGE else None
    return visit.render("audit.html", entries=found[:A_PAGE], subject=subject, cursor=cursor)
