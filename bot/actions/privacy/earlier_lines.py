"""When a number is erased, the lines that had it before and moved on must keep their history.

Their events, texts and audit entries lie under the erased number, so these rows are moved to the
number that each line has now.
"""

from dataclasses import dataclass

from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from storage.engine.database import Conflict, Connection
from storage.tables.lines import number_assignments
from storage.tables.lines.number_assignments import NumberAssignment
from storage.tables.privacy import erasures
from storage.tables.privacy.erasures import EarlierLine, ErasureScope


async def return_history(ledger: Ledger, scope: ErasureScope) -> set[str]:
    """Returns the numbers to which rows were moved."""
    async with ledger.database.read() as db:
        if not await _assignments(db, scope):
            return set()
    numbers: set[str] = set()
    while moved_to := await ledger.submit(_ReturnSlice(scope)):
        numbers |= moved_to
    return numbers


async def _assignments(db: Connection, scope: ErasureScope) -> list[NumberAssignment]:
    """The number's assignments to other lines. The erased lines' were deleted at the start."""
    found = await number_assignments.of_numbers(db, [scope.number])
    return [each for each in found if scope.after < each.until_sequence <= scope.until]


@dataclass(slots=True)
class _ReturnSlice(Request[set[str]]):
    scope: ErasureScope

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    async def apply(self, batch: Batch) -> set[str]:
        db, moved_to = batch.db, set()
        await batch.flush()
        for assignment in await _assignments(db, self.scope):
            its_numbers = await number_assignments.of_lines_at(db, assignment.line)
            line = EarlierLine(
                assignment.after_sequence,
                assignment.until_sequence,
                assignment.line,
                await _held_after(batch, assignment, its_numbers) + 1,
            )
            if line.new_number == self.scope.number:  # it has come back, and its rows stay
                continue
            if await erasures.return_slice(db, self.scope, line, SLICE):
                moved_to.add(line.new_number)
                continue
            later = {line.new_number, *(each.msisdn for each in its_numbers)} - {self.scope.number}
            await erasures.blank_earlier_number(db, self.scope.number, later)
        return moved_to


async def _held_after(
    batch: Batch, assignment: NumberAssignment, its_numbers: list[NumberAssignment]
) -> int:
    """The sequence after which the rows under the line's last number are its own."""
    if assignment.ended is not None:
        return next(
            each.after_sequence for each in its_numbers if each.until_sequence == assignment.ended
        )
    await batch.lines.load([assignment.line])
    if assignment.line not in batch.lines:
        raise Conflict("another instance changed a line's number")
    return batch.lines[assignment.line].held_sequence
