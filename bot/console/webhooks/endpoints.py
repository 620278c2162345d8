"""The webhook pages: each endpoint's backlog and last error, and skipping or replaying events."""

from aiohttp import web

from bot.actions.webhooks.managing import BeginReplay, SkipEvent
from bot.actions.webhooks.status import EndpointStatus, list_endpoints
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.ledger.request import NotFound
from bot.limits.account import Refused
from storage.tables.events import events

_SLOW_S = 60
_PATH = "/webhooks/{name}/{action:skip|replay}"

pages = Pages()


def tone_of(endpoint: EndpointStatus) -> str:
    """The colour of an endpoint's state. A backlog is a warning even when there is no error."""
    if endpoint.last_error:
        return "bad"
    return "warn" if endpoint.oldest_waiting_s > _SLOW_S else "good"


@pages.add("GET", "/webhooks", "viewer")
async def list_webhooks(ctx: RequestContext) -> web.Response:
    endpoints = await list_endpoints(ctx.ledger)
    return ctx.render("webhooks/list.html", endpoints=endpoints, tone_of=tone_of)


@pages.add("GET", _PATH, "admin")
async def show_consequence(ctx: RequestContext) -> web.Response:
    name, action = ctx.request.match_info["name"], ctx.request.match_info["action"]
    if name not in [each.name for each in await list_endpoints(ctx.ledger)]:
        raise NotFound("unknown_endpoint", "no endpoint has this name")
    event_id = _event_id(ctx)
    async with ctx.ledger.database.read() as db:
        event = (await events.by_id(db, [event_id])).get(event_id)
        newest = await events.newest_id(db)
    if event_id > newest or (action == "skip" and event is None):
        raise NotFound("unknown_event", f"there is no event {event_id}; the last is {newest}")
    shown = {"name": name, "action": action, "event_id": event_id, "newest": newest}
    return ctx.render("webhooks/review.html", event=event, **shown)


@pages.add("POST", _PATH, "admin")
async def skip_or_replay(ctx: RequestContext) -> web.Response:
    name, action = ctx.request.match_info["name"], ctx.request.match_info["action"]
    if action == "skip":
        await ctx.ledger.submit(SkipEvent(name, _event_id(ctx), ctx.actor))
    else:  # the service fills the queue in the background
        await ctx.ledger.submit(BeginReplay(name, _event_id(ctx), ctx.actor))
    return redirect(url("/webhooks", done=action))


def _event_id(ctx: RequestContext) -> int:
    if (event_id := whole_number(ctx.field("event"), -1)) < 0:
        raise Refused("bad_event", "give an event's id, a whole number")
    return event_id
