"""The last check of a broadcast's texts before they are sent, and cancelling those that wait."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from bot.actions.broadcasts.recipients import CANCELLED, EXPIRED
from bot.actions.broadcasts.wording import render
from bot.actions.outbox.finishing import finish
from bot.ledger.batch import Batch
from bot.values.messages import Message
from storage.records import Instant
from storage.tables.broadcasts import broadcasts
from storage.tables.broadcasts.broadcasts import Broadcast
from storage.tables.lines import lines
from storage.tables.outbox import outbox
from storage.tables.outbox.outbox import QueuedText


class CheckedTexts(NamedTuple):
    texts: list[QueuedText]
    # By broadcast, in real time: a text must not be sent or delivered after this.
    deadlines: dict[int, int]


async def recheck_before_sending(batch: Batch, texts: Sequence[QueuedText]) -> CheckedTexts:
    """Drop the texts that have expired or lost consent, and refresh the figures in the rest."""
    if not texts:
        return CheckedTexts([], {})
    db = batch.db
    found = await broadcasts.find(db, {text.broadcast_id or 0 for text in texts})
    wordings = {each.id: json.loads(each.texts) for each in found.values()}
    stored = await lines.read(db, [text.recipient for text in texts])
    passed, refused, expired = [], [], []
    for text in texts:
        broadcast = found[text.broadcast_id or 0]
        line = batch.lines.get(text.recipient) or stored.get(text.recipient)
        if broadcast.is_past_expiry(batch.now):
            expired.append(text.id)
        elif line is None or (broadcast.kind == "marketing" and not line.marketing):
            refused.append(text.id)
        else:
            body = render(batch.context, broadcast.kind, wordings[broadcast.id], line, batch.now)
            if body != text.body and not text.parts_sent:
                await outbox.reword(db, text.id, body)
                text = text._replace(body=body)
            passed.append(text)
    await finish(batch, expired, "cancelled", EXPIRED)
    await finish(batch, refused, "cancelled", Message("no consent to marketing"))
    deadlines = {
        each.id: batch.last_sequence + deadline - batch.now
        for each in found.values()
        if (deadline := _deadline(batch, each))
    }
    return CheckedTexts(passed, deadlines)


def _deadline(batch: Batch, broadcast: Broadcast) -> Instant | None:
    """When the broadcast's texts must no longer be delivered: at its expiry.

    Marketing also ends when quiet hours start. An SMSC holds a text for a phone that is off, and
    could otherwise deliver it at night.
    """
    context, ends = batch.context, [broadcast.expires_at]
    if broadcast.kind == "marketing":
        ends.append(context.settings.quiet_hours.next_start(batch.now, context.rules.zone))
    return min(filter(None, ends), default=None)


async def withdraw(batch: Batch, broadcast: Broadcast) -> None:
    """Cancel a stopped broadcast's texts, except those that an instance is sending right now."""
    await batch.save_texts()
    unclaimed = await outbox.unclaimed(batch.db, broadcast.id, batch.last_sequence)
    await finish(batch, unclaimed, "cancelled", EXPIRED if broadcast.has_expired else CANCELLED)
