"""A broadcast's recipients: how many are in each state, who they are, and the overall outcome."""

from collections.abc import Collection
from typing import Literal, get_args

from pydantic import BaseModel, Field, SkipValidation

from bot.values.messages import Message, from_stored
from storage.engine.database import Connection
from storage.tables.broadcasts import recipients
from storage.tables.broadcasts.broadcasts import Broadcast
from storage.tables.broadcasts.recipients import RecipientFilter
from storage.tables.outbox.states import TextState

RecipientState = Literal["waiting", "sent", "delivered", "failed", "skipped", "not_reached"]
RECIPIENT_STATES: tuple[RecipientState, ...] = get_args(RecipientState)
BroadcastOutcome = Literal["completed", "mostly_failed", "expired", "cancelled"]

CANCELLED = Message("the broadcast was cancelled")
EXPIRED = Message("the broadcast expired")

_STATE_OF_TEXT: dict[str, RecipientState] = {
    "queued": "waiting",
    "sent": "sent",
    "delivered": "delivered",
    "failed": "failed",
    "expired": "skipped",
    "cancelled": "skipped",
}
assert _STATE_OF_TEXT.keys() == set(get_args(TextState))
_CAUSES_SHOWN = 10


class Recipient(BaseModel):
    msisdn: str
    state: RecipientState
    # Validation would turn a `Message` into a plain `str`, which the console cannot translate.
    cause: SkipValidation[str | None] = Field(description="Why it waits, failed or was not sent")


class RecipientsPage(BaseModel):
    recipients: list[Recipient]
    next: str | None = Field(description="The cursor for `after`; null on the last page")


def _unreached_state(broadcast: Broadcast) -> RecipientState:
    return "skipped" if broadcast.has_expired else "not_reached"


def count_by_state(broadcast: Broadcast) -> dict[RecipientState, int]:
    """Each of the broadcast's `total` is counted in exactly one state."""
    # The counter `sent` also has the texts that a receipt later moved on, so it is of no use here.
    moved_on = broadcast.delivered + broadcast.failed
    counts: dict[RecipientState, int] = {
        "waiting": broadcast.waiting,
        "sent": _tried(broadcast) - moved_on,
        "delivered": broadcast.delivered,
        "failed": broadcast.failed,
        "skipped": broadcast.skipped,
        "not_reached": 0,
    }
    counts[_unreached_state(broadcast)] += broadcast.total - broadcast.queued
    return counts


def _tried(broadcast: Broadcast) -> int:
    return broadcast.queued - broadcast.waiting - broadcast.skipped


def has_mostly_failed(broadcast: Broadcast) -> bool:
    """Whether over half of the texts that were tried have failed."""
    return broadcast.failed * 2 > _tried(broadcast)


def outcome_of(broadcast: Broadcast) -> BroadcastOutcome | None:
    """None until the broadcast is over. A late receipt can still make it `mostly_failed`."""
    if broadcast.state != "done":
        return "cancelled" if broadcast.state == "cancelled" else None
    if has_mostly_failed(broadcast):
        return "mostly_failed"
    is_cut_short = broadcast.has_expired and _tried(broadcast) < broadcast.total
    return "expired" if is_cut_short else "completed"


def recipient_filter(broadcast: Broadcast, states: Collection[RecipientState]) -> RecipientFilter:
    text_states = [name for name, state in _STATE_OF_TEXT.items() if state in states]
    return RecipientFilter(broadcast.id, text_states, _unreached_state(broadcast) in states)


async def list_recipients(
    db: Connection, broadcast: Broadcast, state: RecipientState | None, after: str, most: int
) -> RecipientsPage:
    """By number. Those not reached are listed only when that state is asked for."""
    states = [state] if state else [each for each in RECIPIENT_STATES if each != "not_reached"]
    chosen = recipient_filter(broadcast, states)
    found = [
        Recipient(
            msisdn=text.recipient,
            state=_STATE_OF_TEXT[text.state],
            cause=from_stored(text.detail) if text.detail and text.state != "delivered" else None,
        )
        for text in await recipients.texts_after(db, chosen, after, most + 1)
    ]
    cause = EXPIRED if broadcast.has_expired else CANCELLED
    found += (
        Recipient(msisdn=number, state=_unreached_state(broadcast), cause=cause)
        for number in await recipients.unreached_after(db, chosen, after, most + 1)
    )
    found.sort(key=lambda each: each.msisdn)
    cursor = found[most - 1].msisdn if len(found) > most else None
    return RecipientsPage(recipients=found[:most], next=cursor)


async def count_causes(db: Connection, broadcast: Broadcast) -> list[tuple[str, int]]:
    """The commonest causes for which its texts failed, each with its count."""
    chosen = recipient_filter(broadcast, ["failed"])
    found = await recipients.commonest_causes(db, chosen, _CAUSES_SHOWN)
    return [(from_stored(each.detail or ""), each.texts) for each in found]
