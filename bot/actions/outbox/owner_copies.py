"""Limits the copies of notices that one owner or contact gets: ten an hour, then one summary."""

from collections.abc import Sequence

from bot.ledger.batch import Batch
from bot.values.instants import HOUR
from bot.values.messages import Message, to_stored
from storage.tables.lines import lines
from storage.tables.outbox import notices
from storage.tables.outbox.outbox import QueuedText

COPIES_AN_HOUR = 10


async def limit_copies(batch: Batch, ready: Sequence[QueuedText]) -> set[int]:
    """Cancel the copies in `ready` that exceed the hourly limit, and return their ids.

    This is decided when a copy is about to be sent. An owner's texts are sent one at a time, so
    the limit also holds with several instances.
    """
    copies = [t for t in ready if t.about and t.kind == "notice" and t.copied_at is None]
    if not copies:
        return set()
    db = batch.db
    recent = await notices.recent_copies(db, [t.recipient for t in copies], batch.now - HOUR)
    left_out = set()
    for text in copies:
        count, has_summary = recent.get(text.recipient, (0, False))
        if has_summary or count >= COPIES_AN_HOUR:
            left_out.add(text.id)
            why = to_stored(Message("left to the owner's summary"))
            more = await notices.leave_out_copies(db, text.recipient, batch.last_sequence, why)
            if not has_summary:
                await _summarise(batch, text, more)
    await notices.mark_copied(db, [t.id for t in copies if t.id not in left_out], batch.now)
    return left_out


async def _summarise(batch: Batch, copy: QueuedText, more: int) -> None:
    owner, about = copy.recipient, copy.about or ""
    found = await lines.read(batch.db, [owner, about])
    reader = found.get(owner) or found.get(about)
    writer = batch.context.words.writer(reader.language if reader else None, signed=True)
    body = writer.say("owner.summary", count=more)
    await notices.add_summary(batch.db, owner, body, batch.now, batch.next_sequence())
