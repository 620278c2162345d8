"""The pages that show broadcasts' progress, and pause, resume or cancel one."""

import json
from typing import cast

from aiohttp import web

from bot.actions.broadcasts.control import ControlAction, ControlBroadcast, read_broadcast
from bot.api.routes.broadcasts import BroadcastView
from bot.console.frame.forms import LATEST, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.values.messages import from_stored
from storage.tables.broadcasts import broadcasts

_A_PAGE = 25
_ONE = "/broadcasts/{id:[0-9]+}"

pages = Pages()


@pages.add("GET", "/broadcasts", "viewer")
async def list_broadcasts(ctx: RequestContext) -> web.Response:
    ledger, before = ctx.ledger, whole_number(ctx.field("before"), LATEST)
    async with ledger.database.read() as db:
        found = await broadcasts.latest(db, before, _A_PAGE + 1)
    views = [BroadcastView.of(each, ledger.context) for each in found[:_A_PAGE]]
    cursor = views[-1].id if len(found) > _A_PAGE else None
    causes = {b.id: b.pause_cause for b in views if b.pause_cause and b.state == "paused"}
    return ctx.render("broadcasts/list.html", broadcasts=views, cursor=cursor, pause_causes=causes)


@pages.add("GET", _ONE, "viewer")
async def show_broadcast(ctx: RequestContext) -> web.Response:
    ledger = ctx.ledger
    broadcast = await read_broadcast(ledger, whole_number(ctx.request.match_info["id"]))
    async with ledger.database.read() as db:
        now, audience = await ledger.now(db), await broadcasts.audience_of(db, broadcast.id)
    return ctx.render(
        "broadcasts/broadcast.html",
        broadcast=BroadcastView.of(broadcast, ledger.context),
        pause_cause=broadcast.pause_cause and from_stored(broadcast.pause_cause),
        audience=json.loads(audience),
        is_quiet=broadcast.kind == "marketing" and ledger.context.is_quiet(now),
    )


@pages.add("POST", _ONE + "/{action:pause|resume|cancel}", "broadcaster")
async def control_broadcast(ctx: RequestContext) -> web.Response:
    named = ctx.request.match_info
    broadcast_id = whole_number(named["id"])
    await ctx.ledger.submit(
        ControlBroadcast(broadcast_id, cast(ControlAction, named["action"]), ctx.actor)
    )
    return redirect(url(f"/broadcasts/{broadcast_id}"))
