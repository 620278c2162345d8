"""One load's page: what it did, and undoing, releasing or discarding it."""

from aiohttp import web

from bot.actions.loads.tracking import DiscardLoad, ReleaseLoad
from bot.actions.loads.undo import start_undo
from bot.actions.loads.views import read_load, view_of
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from storage.tables.loads import loads
from storage.tables.loads.loads import Load
from storage.tables.staff import uploads

_LINE_ROWS_SHOWN = 100
_ONE = "/loads/{id:[0-9]+}"

pages = Pages()


async def _read(ctx: RequestContext) -> Load:
    return await read_load(ctx.ledger, whole_number(ctx.request.match_info["id"]))


@pages.add("GET", _ONE, "viewer")
async def show_load(ctx: RequestContext) -> web.Response:
    load = await _read(ctx)
    async with ctx.ledger.database.read() as db:
        upload = await uploads.of_load(db, load.id) if load.source == "upload" else None
        rows = await loads.lines_after(db, load.id, "", _LINE_ROWS_SHOWN)
    lines: dict[str, list[str]] = {}
    for msisdn, effect in rows:
        lines.setdefault(msisdn, []).append(effect)
    if has_more := len(rows) == _LINE_ROWS_SHOWN:
        lines.popitem()  # it may have more effects than were read
    return ctx.render(
        "uploads/load.html",
        load=view_of(load, ctx.ledger.context.rules.zone),
        has_records=load.accepted > 0,
        upload=upload,
        lines=lines,
        has_more=has_more,
    )


@pages.add("POST", _ONE + "/{action:undo|release|discard}", "admin")
async def change_load(ctx: RequestContext) -> web.Response:
    load, action = await _read(ctx), ctx.request.match_info["action"]
    if action == "undo":
        await start_undo(ctx.ledger, load, ctx.actor)
    else:
        request = ReleaseLoad if action == "release" else DiscardLoad
        await ctx.ledger.submit(request(load.id, ctx.actor))
    return redirect(url(f"/loads/{load.id}"))
