"""Finds the leased texts that must not be sent after all, while they still wait for the window.

They go back to the outbox, where the usual checks withdraw them or keep them until a resume.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bot.actions.outbox.outdated_notices import is_true
from bot.ledger.batch import Batch
from bot.ledger.notice_subjects import NoticeSubject
from storage.records import Instant, Line
from storage.tables.broadcasts import broadcasts
from storage.tables.lines import lines
from storage.tables.outbox import outbox
from storage.tables.outbox.outbox import QueuedText


class LeasedText(NamedTuple):
    text: QueuedText
    has_waited_long: bool  # so another process may have changed its line meanwhile


async def to_hold_back(batch: Batch, waiting: Sequence[LeasedText]) -> list[int]:
    """Most texts wait for milliseconds, so their lines are read only if there is a reason."""
    touched = batch.wanted_lines | batch.lines.keys() if waiting else set()
    changed = [t for t, is_old in waiting if is_old or _line_of(t) in touched]
    to_check = {t.id: t for t, _ in waiting if t.broadcast_id} | {t.id: t for t in changed}
    if not to_check:
        return []
    wanted = await outbox.still_wanted(batch.db, to_check, quiet=batch.context.is_quiet(batch.now))
    unwanted = {t.id for t in to_check.values() if wanted.get(t.id) != t.recipient}
    if changed:
        found = await lines.read(batch.db, {_line_of(text) for text in changed})
        found |= {number: batch.lines[number] for number in found.keys() & batch.lines.keys()}
        of_texts = await broadcasts.find(batch.db, {t.broadcast_id or 0 for t in changed})
        marketing = {each.id for each in of_texts.values() if each.kind == "marketing"}
        for text in changed:
            if _is_outdated(text, found.get(_line_of(text)), marketing, batch.now):
                unwanted.add(text.id)
    return sorted(unwanted)


def _line_of(text: QueuedText) -> str:
    return text.about or text.recipient


def _is_outdated(text: QueuedText, line: Line | None, marketing: set[int], now: Instant) -> bool:
    if text.broadcast_id:
        return line is None or (text.broadcast_id in marketing and not line.marketing)
    is_this_holders = line is None or text.sequence > line.held_sequence
    return is_this_holders and not is_true(NoticeSubject.read(text.tells), line, now)
