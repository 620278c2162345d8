"""The list of events, by line, type and day, with how each endpoint has taken them."""

import json
from datetime import timedelta

from aiohttp import web

from bot.actions.webhooks.managing import EVENT_TYPES
from bot.actions.webhooks.status import post_states
from bot.console.frame.forms import LATEST, typed_day, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext
from bot.limits.account import Refused
from bot.limits.periods import local_day, start_of_day
from bot.values.messages import Message
from bot.values.numbers import NumberError
from storage.records import Instant
from storage.tables.events import search
from storage.tables.events.search import EventFilter, EventPosition

A_PAGE = 50
# A search for a rare type reads every event of its days, so they are limited.
_USUAL_DAYS, _MOST_DAYS_FOR_A_TYPE = 31, 62

pages = Pages()


@pages.add("GET", "/events", "viewer")
async def list_events(ctx: RequestContext) -> web.Response:
    ledger = ctx.ledger
    async with ledger.database.read() as db:
        try:
            wanted, until = _filter(ctx, await ledger.now(db))
        except Refused as refusal:
            return ctx.render("webhooks/events.html", 422, types=EVENT_TYPES, error=refusal)
        at, _, event_id = ctx.field("before").partition("-")
        before = EventPosition(whole_number(at, until), whole_number(event_id))
        found = await search.newest_first(db, wanted, before, A_PAGE + 1)
        shown = found[:A_PAGE]
        states = await post_states(db, ledger.context.settings, shown)
    return ctx.render(
        "webhooks/events.html",
        types=EVENT_TYPES,
        events=[(event, json.loads(event.data), states[event.id]) for event in shown],
        since=wanted.since,
        cursor=f"{shown[-1].at}-{shown[-1].id}" if len(found) > A_PAGE else None,
    )


def _filter(ctx: RequestContext, now: Instant) -> tuple[EventFilter, Instant]:
    """What the form asks for, and the instant at which its last day ends."""
    context, event_type = ctx.ledger.context, ctx.field("type") or None
    zone = context.rules.zone
    try:
        msisdn = context.numbers.parse(ctx.field("number")) if ctx.field("number") else None
    except NumberError as error:
        raise Refused("bad_number", str(error)) from None
    if event_type and event_type not in EVENT_TYPES:
        raise Refused("bad_type", Message("choose an event type from the list"))
    needs_limit = event_type and not msisdn
    last = typed_day(ctx.field("to"), local_day(now, zone))
    first = typed_day(ctx.field("from"), last - timedelta(_USUAL_DAYS - 1))
    since = start_of_day(first, zone) if ctx.field("from") or needs_limit else 0
    until = start_of_day(last + timedelta(1), zone) if ctx.field("to") else LATEST
    if needs_limit and (last - first).days >= _MOST_DAYS_FOR_A_TYPE:
        detail = Message(
            "a search by type alone covers up to {count} days; give a number or fewer days",
            count=_MOST_DAYS_FOR_A_TYPE,
        )
        raise Refused("too_many_days", detail)
    return EventFilter(since, msisdn, event_type), until
