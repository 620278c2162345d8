"""Which line had a number when.

Events and texts stay stored under the number that the line had at the time, so a line's history may
lie under several numbers. A usage record belongs to the line that had its number when it occurred.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from bot.ledger.batch import Batch
from bot.ledger.request import NotFound, unknown_line
from storage.engine.database import Conflict, Connection
from storage.records import Instant, Line
from storage.tables.lines import number_assignments
from storage.tables.lines.number_assignments import LATEST, NumberAssignment, SequenceRange
from storage.tables.staff import audit

ENDED, VACATED = "line.end", "line.vacate"  # audit actions: a line left its number


class LineHistory(NamedTuple):
    ranges: list[SequenceRange]
    ended: int | None = None  # the sequence of the line's end


async def history_of(db: Connection, msisdn: str, line: Line | None) -> LineHistory:
    """The history of the number's line. If it has none, of the last line that ended with it."""
    ended = None
    if line is None:
        had_it = await number_assignments.of_numbers(db, [msisdn])
        if not had_it:
            raise unknown_line()
        if had_it[-1].line != msisdn:
            moved = f"no subscription has this number; its line moved to {had_it[-1].line}"
            raise NotFound(unknown_line().code, moved)
        ended = had_it[-1].ended
    ranges = [
        each.sequence_range
        for each in await number_assignments.of_lines_at(db, msisdn)
        if each.ended == ended
    ]
    if line:
        # Retention deletes number assignments but keeps audit entries, so look there too.
        left = await audit.latest(db, msisdn, LATEST, 1, [ENDED, VACATED])
        ranges.append(
            SequenceRange(msisdn, max([line.held_sequence, *(e.sequence for e in left)]), LATEST)
        )
    return LineHistory(ranges, ended)


async def ranges_of_every_holder(db: Connection, msisdn: str) -> list[SequenceRange]:
    """Everything under this number, and under the earlier numbers of the lines that had it."""
    found = await number_assignments.of_lines_at(db, msisdn)
    return [
        *(each.sequence_range for each in found if each.msisdn != msisdn),
        SequenceRange(msisdn, 0, LATEST),
    ]


class Holder(NamedTuple):
    """A line, by its present or last number."""

    msisdn: str
    ended: int | None = None  # the sequence of its end


class NumberHolders:
    """Finds the line that had a number at a given instant."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._assignments: dict[str, list[NumberAssignment]] = defaultdict(list)

    async def load(self, numbers: Collection[str]) -> None:
        """Read which lines had these numbers before, and lock those that have not ended."""
        batch = self._batch
        found = await number_assignments.of_numbers(batch.db, numbers) if numbers else []
        if moved := {assignment.line for assignment in found if assignment.ended is None}:
            await batch.lines.load(moved)
            is_current = found == await number_assignments.of_numbers(batch.db, numbers)
            if not (is_current and moved <= batch.lines.keys()):
                raise Conflict("another instance changed a line's number")
        for assignment in found:
            self._assignments[assignment.msisdn].append(assignment)

    def at(self, msisdn: str, instant: Instant) -> Holder | None:
        line = self._batch.lines.get(msisdn)
        if line and instant >= line.held_since:
            return Holder(msisdn)
        for assignment in self._assignments.get(msisdn, ()):
            if assignment.since_at <= instant < assignment.until_at:
                return Holder(assignment.line, assignment.ended)
        return None
