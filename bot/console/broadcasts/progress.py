"""The pages that show broadcasts' progress and recipients, and pause, resume or cancel one."""

import json
import re
from typing import cast

from aiohttp import web

from bot.actions.broadcasts.control import ControlAction, ControlBroadcast, read_broadcast
from bot.actions.broadcasts.recipients import RECIPIENT_STATES, count_causes, list_recipients
from bot.api.routes.broadcasts import BroadcastView
from bot.console.frame.forms import LATEST, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from storage.tables.broadcasts import broadcasts

_A_PAGE, _RECIPIENTS_A_PAGE = 25, 100
_ONE = "/broadcasts/{id:[0-9]+}"

pages = Pages()


@pages.add("GET", "/broadcasts", "viewer")
async def list_broadcasts(ctx: RequestContext) -> web.Response:
    ledger, before = ctx.ledger, whole_number(ctx.field("before"), LATEST)
    async with ledger.database.read() as db:
        found = await broadcasts.latest(db, before, _A_PAGE + 1)
    views = [BroadcastView.of(each, ledger.context) for each in found[:_A_PAGE]]
    cursor = views[-1].id if len(found) > _A_PAGE else None
    return ctx.render("broadcasts/list.html", broadcasts=views, cursor=cursor)


@pages.add("GET", _ONE, "viewer")
async def show_broadcast(ctx: RequestContext) -> web.Response:
    ledger = ctx.ledger
    broadcast = await read_broadcast(ledger, whole_number(ctx.request.match_info["id"]))
    async with ledger.database.read() as db:
        now, audience = await ledger.now(db), await broadcasts.audience_of(db, broadcast.id)
        follow_ups = await broadcasts.follow_ups(db, broadcast.id)
    return ctx.render(
        "broadcasts/broadcast.html",
        broadcast=BroadcastView.of(broadcast, ledger.context),
        follow_ups=follow_ups,
        audience=json.loads(audience),
        is_quiet=broadcast.kind == "marketing" and ledger.context.is_quiet(now),
    )


@pages.add("GET", _ONE + "/recipients", "viewer")
async def show_recipients(ctx: RequestContext) -> web.Response:
    ledger = ctx.ledger
    broadcast = await read_broadcast(ledger, whole_number(ctx.request.match_info["id"]))
    state = next((each for each in RECIPIENT_STATES if each == ctx.field("state")), None)
    after = found[0] if (found := re.fullmatch(r"\+[0-9]{1,20}", ctx.field("after"))) else ""
    async with ledger.database.read() as db:
        page = await list_recipients(db, broadcast, state, after, _RECIPIENTS_A_PAGE)
        causes = await count_causes(db, broadcast) if state == "failed" and not after else []
    view = BroadcastView.of(broadcast, ledger.context)
    return ctx.render(
        "broadcasts/recipients.html", broadcast=view, state=state, page=page, causes=causes
    )


@pages.add("POST", _ONE + "/{action:pause|resume|cancel}", "broadcaster")
async def control_broadcast(ctx: RequestContext) -> web.Response:
    named = ctx.request.match_info
    broadcast_id = whole_number(named["id"])
    await ctx.ledger.submit(
        ControlBroadcast(broadcast_id, cast(ControlAction, named["action"]), ctx.actor)
    )
    return redirect(url(f"/broadcasts/{broadcast_id}"))
