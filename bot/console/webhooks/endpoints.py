"""The webhook pages: how each endpoint is doing, and the admin's changes to them."""

from typing import NamedTuple

from aiohttp import web

from bot.actions.webhooks import restating
from bot.actions.webhooks.leases import PostFailure
from bot.actions.webhooks.managing import (
    EVENT_TYPES,
    AddEndpoint,
    BeginRemoval,
    ChangeEndpoint,
    RotateSecret,
    unknown_endpoint,
)
from bot.actions.webhooks.signing import secret_version
from bot.actions.webhooks.skip_and_replay import BeginReplay, not_waiting, skip, unknown_event
from bot.actions.webhooks.status import (
    EndpointStatus,
    list_endpoints,
    missing_end_warning,
    refused_events,
)
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.frame.unsent_forms import require_whole
from bot.delivery.webhooks.posting import post_test
from bot.limits.account import Refused
from storage.tables.events import events
from storage.tables.webhooks import endpoints
from storage.tables.webhooks.queues import WebhookQueue

_SLOW_S = 60
_ONE = "/webhooks/{name}"

pages = Pages()


class _TestResult(NamedTuple):
    name: str
    failure: PostFailure | None


def tone_of(endpoint: EndpointStatus) -> str:
    """The colour of an endpoint's state. A backlog is a warning even when there is no error."""
    if endpoint.last_error or endpoint.gone:
        return "bad"
    return "warn" if endpoint.oldest_waiting_s > _SLOW_S else "good"


@pages.add("GET", "/webhooks", "viewer")
async def list_webhooks(ctx: RequestContext) -> web.Response:
    return await _list_page(ctx)


async def _list_page(
    ctx: RequestContext, error: Refused | None = None, tested: _TestResult | None = None
) -> web.Response:
    found = await list_endpoints(ctx.ledger)
    async with ctx.ledger.database.read() as db:
        refused = {
            each.name: [] if each.gone else await refused_events(db, each.name) for each in found
        }
        versions = {each.name: secret_version(await endpoints.get(db, each.name)) for each in found}
    return ctx.render(
        "webhooks/list.html",
        422 if error else 200,
        endpoints=found,
        refused=refused,
        secret_versions=versions,
        types=EVENT_TYPES,
        tone_of=tone_of,
        warning_of=missing_end_warning,
        tested=tested,
        error=error,
    )


@pages.add("POST", "/webhooks", "admin")
async def add_endpoint(ctx: RequestContext) -> web.Response:
    name, types = ctx.field("name"), ctx.form.getall("type", None)
    try:
        require_whole(ctx)
        token = ctx.field("bearer_token") or None
        secret = await ctx.ledger.submit(
            AddEndpoint(name, ctx.field("url"), types, ctx.actor, token)
        )
    except Refused as refusal:
        return await _list_page(ctx, refusal)
    return ctx.render("webhooks/secret.html", name=name, secret=secret, is_rotation=False)


@pages.add("POST", _ONE + "/change", "admin")
async def change_endpoint(ctx: RequestContext) -> web.Response:
    token = "" if ctx.field("no_bearer_token") else ctx.field("bearer_token") or None
    try:
        require_whole(ctx)
        await ctx.ledger.submit(
            ChangeEndpoint(_name(ctx), ctx.field("url") or None, token, ctx.actor)
        )
    except Refused as refusal:
        return await _list_page(ctx, refusal)
    return redirect(url("/webhooks", done="change"))


@pages.add("POST", _ONE + "/test", "admin")
async def test_endpoint(ctx: RequestContext) -> web.Response:
    failure = await post_test(ctx.ledger, _name(ctx), ctx.actor)
    return await _list_page(ctx, tested=_TestResult(_name(ctx), failure))


@pages.add("POST", _ONE + "/rotate", "admin")
async def rotate_secret(ctx: RequestContext) -> web.Response:
    try:
        secret = await ctx.ledger.submit(RotateSecret(_name(ctx), ctx.actor, ctx.field("seen")))
    except Refused as refusal:
        return await _list_page(ctx, refusal)
    return ctx.render("webhooks/secret.html", name=_name(ctx), secret=secret, is_rotation=True)


@pages.add("POST", _ONE + "/remove", "admin")
async def remove_endpoint(ctx: RequestContext) -> web.Response:
    await ctx.ledger.submit(BeginRemoval(_name(ctx), ctx.actor))  # the service empties its queue
    return redirect(url("/webhooks", done="remove"))


@pages.add("GET", _ONE + "/{action:skip|replay}", "admin")
async def show_consequence(ctx: RequestContext) -> web.Response:
    name, action = _name(ctx), ctx.request.match_info["action"]
    if name not in [each.name for each in await list_endpoints(ctx.ledger)]:
        raise unknown_endpoint()
    event_id = _event_id(ctx)
    async with ctx.ledger.database.read() as db:
        if event_id > (newest := await events.newest_id(db)):
            raise unknown_event(event_id, newest)
        event = (await events.by_id(db, [event_id])).get(event_id)
        refusal, is_last_word, may_restate = None, False, False
        if action == "skip":
            endpoint = await endpoints.get(db, name)
            if not (endpoint and event and await WebhookQueue(db, name).waiting_among([event_id])):
                raise not_waiting(event_id, name)
            refusal = dict(await refused_events(db, name, event_id)).get(event)
            is_last_word = await restating.is_latest_state(db, endpoint, event)
            may_restate = await restating.may_restate(db, event)
    return ctx.render(
        "webhooks/review.html",
        name=name,
        action=action,
        event_id=event_id,
        event=event,
        newest=newest,
        refusal=refusal,
        is_last_word=is_last_word,
        may_restate=may_restate,
    )


@pages.add("POST", _ONE + "/{action:skip|replay}", "admin")
async def skip_or_replay(ctx: RequestContext) -> web.Response:
    if (action := ctx.request.match_info["action"]) == "skip":
        await skip(ctx.ledger, _name(ctx), _event_id(ctx), ctx.actor)
    else:  # the service fills the queue in the background
        await ctx.ledger.submit(BeginReplay(_name(ctx), _event_id(ctx), ctx.actor))
    return redirect(url("/webhooks", done=action))


def _name(ctx: RequestContext) -> str:
    return ctx.request.match_info["name"]


def _event_id(ctx: RequestContext) -> int:
    if (event_id := whole_number(ctx.field("event"), -1)) < 0:
        raise Refused("bad_event", "give an event's id, a whole number")
    return event_id
