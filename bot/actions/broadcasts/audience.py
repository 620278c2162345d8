"""Turns a broadcast's audience into criteria for the database, also when it is a follow-up.

A follow-up goes to the lines that an earlier broadcast left in given states: a retry to the
failed, a correction to those who got a wrong text, or the same text to those not reached.
"""

from bot.actions.broadcasts.order import Audience
from bot.actions.broadcasts.recipients import recipient_filter
from bot.ledger.context import Context
from bot.ledger.request import NotFound
from bot.limits.account import Refused
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables.broadcasts import broadcasts
from storage.tables.broadcasts.audience import Criteria
from storage.tables.broadcasts.broadcasts import Broadcast


def unknown_broadcast() -> NotFound:
    return NotFound("unknown_broadcast", "no broadcast has this id")


async def followed_broadcast(db: Connection, chosen: Audience) -> Broadcast | None:
    if chosen.broadcast is None:
        return None
    if earlier := (await broadcasts.find(db, [chosen.broadcast.id])).get(chosen.broadcast.id):
        return earlier
    raise unknown_broadcast()


def require_followable(
    earlier: Broadcast, chosen: Audience, context: Context, now: Instant
) -> None:
    """Refuse a follow-up that would reach the wrong lines, or silently miss the right ones."""
    assert chosen.broadcast
    if earlier.send_at < now - context.rules.retention:
        detail = Message("that broadcast is past the retention limit, so its recipients are gone")
        raise Refused("broadcast_too_old", detail)
    if "not_reached" not in chosen.broadcast.states:
        return
    if not earlier.is_over:
        detail = Message("that broadcast may still reach them; cancel it first")
        raise Refused("broadcast_not_over", detail)
    if earlier.unreached is None and earlier.total > earlier.queued:
        detail = Message("an earlier release cancelled that broadcast, and did not list the rest")
        raise Refused("not_recorded", detail)


def criteria_of(chosen: Audience, kind: str, earlier: Broadcast | None) -> Criteria:
    follows = chosen.broadcast
    return Criteria(
        plans=chosen.plans or [],
        languages=chosen.languages or [],
        barred=chosen.barred,
        min_percent=chosen.min_percent,
        max_percent=chosen.max_percent,
        consenting=kind == "marketing",
        recipients_of=recipient_filter(earlier, follows.states) if earlier and follows else None,
    )
