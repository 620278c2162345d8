"""The last check of a broadcast's texts before they are sent, and cancelling those that wait."""

import json
from collections.abc import Sequence

from bot.actions.broadcasts.wording import render
from bot.actions.outbox.finishing import finish
from bot.ledger.batch import Batch
from bot.values.messages import Message
from storage.tables.broadcasts import broadcasts
from storage.tables.lines import lines
from storage.tables.outbox import outbox
from storage.tables.outbox.outbox import QueuedText


async def recheck_before_sending(batch: Batch, texts: Sequence[QueuedText]) -> list[QueuedText]:
    """Drop the texts whose recipient no longer consents, and refresh the figures in the rest."""
    db = batch.db
    found = await broadcasts.find(db, {text.broadcast_id or 0 for text in texts})
    wordings = {each.id: json.loads(each.texts) for each in found.values()}
    stored = await lines.read(db, [text.recipient for text in texts])
    passed, refused = [], []
    for text in texts:
        broadcast = found[text.broadcast_id or 0]
        line = batch.lines.get(text.recipient) or stored.get(text.recipient)
        if line is None or (broadcast.kind == "marketing" and not line.marketing):
            refused.append(text.id)
            continue
        body = render(batch.context, broadcast.kind, wordings[broadcast.id], line, batch.now)
        if body != text.body and not text.parts_sent:
            await outbox.reword(db, text.id, body)
            text = text._replace(body=body)
        passed.append(text)
    await finish(batch, refused, "cancelled", Message("no consent to marketing"))
    return passed


async def withdraw(batch: Batch, broadcast_id: int) -> None:
    """Cancel a broadcast's texts, except those that an instance is sending at this moment."""
    await batch.save_texts()
    unclaimed = await outbox.unclaimed(batch.db, broadcast_id, batch.last_sequence)
    await finish(batch, unclaimed, "cancelled", Message("the broadcast was cancelled"))
