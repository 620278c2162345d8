"""Keeps a line's earlier names, owners and contacts in the audit log, for an erasure to find.

A list of lines shows each by its name alone, and stays among its reader's texts for months. Nothing
else tells who may have such a list, or what the line is called in it.
"""

from collections.abc import Iterator
from typing import NamedTuple

from bot.actions.lines.care import named_value
from bot.actions.numbers.history import ENDED, VACATED
from bot.ledger.batch import Batch
from bot.values.messages import Message, from_stored, joined
from storage.engine.database import Connection
from storage.records import Line
from storage.tables.lines import number_assignments
from storage.tables.lines.number_assignments import LATEST, SequenceRange
from storage.tables.staff import audit

_ACTIONS = ["line.create", "line.update"]
_MOST_ENTRIES = 1000


class EarlierDetails(NamedTuple):
    names: set[str]
    followers: set[str]


def keep_earlier_details(batch: Batch, before: Line, after: Line | None, actor: str) -> None:
    """Audit what a change has replaced. `after` is None for a line that ends."""
    name, followers = (after.name, after.followers) if after else (None, ())
    replaced = {
        "earlier_name": before.name != name and before.name,
        "earlier_followers": tuple(each for each in before.followers if each not in followers),
    }
    if details := [named_value(*each) for each in replaced.items() if each[1]]:
        batch.audit(actor, "line.update", before.msisdn, joined(details))


async def earlier_details(db: Connection, msisdn: str) -> EarlierDetails:
    """Of the number's line and those that ended with it, also under their earlier numbers."""
    found = EarlierDetails(set(), set())
    earlier = [each.sequence_range for each in await number_assignments.of_lines_at(db, msisdn)]
    # An entry from before a line last left the number may be about a line that has moved on.
    left = await audit.latest(db, msisdn, LATEST, 1, [ENDED, VACATED])
    latest = SequenceRange(msisdn, left[0].sequence if left else 0, LATEST)
    for number, after, until in (latest, *earlier):
        entries = await audit.latest(db, number, until, _MOST_ENTRIES, _ACTIONS)
        for entry in (entry for entry in entries if entry.sequence > after):
            for values in (part.values for part in _parts(from_stored(entry.detail))):
                if values.get("word") in ("name", "earlier_name") and "text" in values:
                    found.names.add(str(values["text"]))
                elif "msisdn" in values:
                    found.followers.add(str(values["msisdn"]))
    return found


def _parts(detail: str | int) -> Iterator[Message]:
    if isinstance(detail, Message):
        yield detail
        for value in detail.values.values():
            yield from _parts(value)
