"""Keeps a webhook receiver's bars and cap stops correct when events are skipped or replayed.

A receiver acts on the last such event that it hears of a line, and ignores ids that it has seen.
Where a skip or a replay would leave it with an outdated one, we raise a new event that states how
the line stands now.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from bot.ledger.batch import Batch
from bot.limits.account import Account
from bot.limits.alerts import RECONCILED, resend_bar_state
from bot.limits.caps.closing import resend_stop_state
from storage.engine.database import Connection
from storage.records import Line
from storage.tables.events import search
from storage.tables.events.events import StoredEvent
from storage.tables.privacy import erasures
from storage.tables.webhooks import refusals
from storage.tables.webhooks.endpoints import WebhookEndpoint

STATE_TYPES = ("bar.set", "bar.lifted", "cap.stopped", "cap.resumed")


class BarOrCap(NamedTuple):
    """What an event of `STATE_TYPES` is about: a number's bar, or one of its caps."""

    msisdn: str
    cap: str | None

    @classmethod
    def of(cls, event: StoredEvent) -> "BarOrCap":
        return cls(event.msisdn, json.loads(event.data).get("cap"))


def is_posted_to(endpoint: WebhookEndpoint, event: StoredEvent) -> bool:
    return endpoint.takes(event.type) and not event.is_from_shadow


async def _histories(
    db: Connection, endpoint: WebhookEndpoint, about: Iterable[StoredEvent]
) -> list[list[StoredEvent]]:
    """For each bar or cap in `about`, all its events that go to the endpoint, oldest first."""
    wanted = {BarOrCap.of(event) for event in about if event.type in STATE_TYPES}
    histories = defaultdict[BarOrCap, list[StoredEvent]](list)
    numbers = sorted({each.msisdn for each in wanted})
    for event in await search.of_numbers(db, numbers, list(STATE_TYPES)) if numbers else ():
        if is_posted_to(endpoint, event) and (bar_or_cap := BarOrCap.of(event)) in wanted:
            histories[bar_or_cap].append(event)
    return list(histories.values())


async def is_latest_state(db: Connection, endpoint: WebhookEndpoint, event: StoredEvent) -> bool:
    """Whether the event is about a bar or a stop, and no later one tells how that stands."""
    return any(history[-1].id == event.id for history in await _histories(db, endpoint, [event]))


async def outdated_by_replay(
    db: Connection, endpoint: WebhookEndpoint, replayed: list[StoredEvent]
) -> list[StoredEvent]:
    """Those of `replayed` that a receiver could act on last, although a later event outdates them.

    That happens when the later events were skipped. It also happens when the event is older than
    the endpoint: the receiver then ignores the later events, whose ids it has seen.
    """
    histories = await _histories(db, endpoint, replayed)
    every_id = [event.id for history in histories for event in history]
    skipped = await refusals.skipped_among(db, endpoint.name, every_id) if every_id else set()
    replayed_ids, outdated = {event.id for event in replayed}, []
    for history in histories:
        sent = [event for event in history if event.id not in skipped]
        unseen = [event for event in sent if event.id <= endpoint.added_after]
        last_acted_on = [each[-1] for each in (sent, unseen) if each]
        outdated += [
            event
            for event in last_acted_on
            if event.id in replayed_ids and event.type != history[-1].type
        ][:1]
    return outdated


async def may_restate(db: Connection, event: StoredEvent) -> bool:
    """False for a restatement, since a receiver that refuses them all would never get past it.

    Also false for an erased line's last events: its number must not be stored again.
    """
    is_erased = await erasures.is_to_be_erased(db, event.msisdn, event.sequence)
    return event.reason not in (RECONCILED, "erased") and not is_erased


def restate(batch: Batch, event: StoredEvent, actor: str) -> None:
    """Raise a new event on how this event's bar or stop stands now. Its line must be declared."""
    known = batch.find(event.msisdn, actor)
    account = known or Account(Line(event.msisdn), batch.context.rules, batch.now, actor)
    if (data := json.loads(event.data)).get("cap"):
        resend_stop_state(account, data)
    else:
        resend_bar_state(account)
    if not known:  # the line has ended, moved or been erased, so the new event belongs to its past
        batch.record_event_of_ended_line(account.events[0], event.sequence)
