"""Erasing a number whose lines have had other numbers too."""

from bot.actions.privacy.mentions import search_owners_texts
from bot.ledger.batch import Batch
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables.lines import lines, number_assignments
from storage.tables.privacy import erasures
from storage.tables.privacy.erasures import Erasure


async def erase_assignments(
    batch: Batch, msisdn: str, owner: str | None, due: Instant
) -> list[Erasure]:
    """Begin erasing its lines' time under earlier numbers, and forget who had this one."""
    db, begun = batch.db, {}
    for assignment in await number_assignments.of_lines_at(db, msisdn):
        earlier = assignment.msisdn
        if earlier == msisdn:
            continue
        # Once the number is another's, a mention of it may mean that person.
        last = (await number_assignments.of_numbers(db, [earlier]))[-1]
        is_anothers = last.line != msisdn or bool(await lines.read(db, [earlier]))
        if owner and not is_anothers:
            searched = await search_owners_texts(db, earlier, owner, since=0)
            for place, found in searched.found.items():
                await place.rewrite(db, found)
        span = (assignment.until_sequence, due, is_anothers, assignment.after_sequence)
        begun[earlier] = await erasures.begin(db, Erasure(earlier, assignment.until_at, *span))
    if later := await _later_numbers(db, msisdn):
        await erasures.blank_earlier_number(db, msisdn, later)
    await number_assignments.forget(db, msisdn)
    return list(begun.values())


async def _later_numbers(db: Connection, msisdn: str) -> set[str]:
    """Every other number of the lines that moved on from this one."""
    numbers = {
        assignment.line for assignment in await number_assignments.of_numbers(db, [msisdn])
    } - {msisdn}
    for last in list(numbers):
        numbers.update(
            assignment.msisdn for assignment in await number_assignments.of_lines_at(db, last)
        )
    return numbers - {msisdn}
