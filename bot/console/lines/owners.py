"""Tells which of a line's owners a record, an event or a text belongs to."""

from collections.abc import Sequence

from bot.actions.lines.timeline import Entry
from bot.actions.numbers.history import history_of
from bot.values.instants import parse_instant
from storage.engine.database import Connection
from storage.records import Instant, Line
from storage.tables.events.events import StoredEvent
from storage.tables.lines import causes


async def read_transfers(db: Connection, msisdn: str, line: Line | None) -> list[StoredEvent]:
    """The line's changes of owner, newest first. A corrected owner's number is not one."""
    found: list[StoredEvent] = []
    for span in (await history_of(db, msisdn, line)).ranges:
        found += await causes.transfers(db, span)
    return sorted(found, key=lambda event: -event.sequence)


def owners_ago(entry: Entry, transfers: Sequence[StoredEvent]) -> int:
    """0 for the present owner, 1 for the previous one, and so on."""
    used_at = parse_instant(entry.data["occurred_at"]) if entry.kind == "record" else None
    return sum(is_before(entry.sequence, used_at, transfer) for transfer in transfers)


def is_before(sequence: int, used_at: Instant | None, transfer: StoredEvent) -> bool:
    """A record may arrive after the transfer, and still be of the previous owner's use."""
    return sequence < transfer.sequence or (used_at is not None and used_at < transfer.at)
