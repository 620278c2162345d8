"""Erasing a number whose lines have had other numbers too."""

from bot.actions.privacy.mentions import search_owners_texts
from bot.ledger.batch import Batch
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables.lines import lines, tenures
from storage.tables.privacy import erasures
from storage.tables.privacy.erasures import Erasure


async def erase_tenures(
    batch: Batch, msisdn: str, owner: str | None, due: Instant
) -> list[Erasure]:
    """Begin erasing its lines' time under earlier numbers, and forget who had this one."""
    db, begun = batch.db, {}
    for tenure in await tenures.of_lines_at(db, msisdn):
        earlier = tenure.msisdn
        if earlier == msisdn:
            continue
        # Once the number is another's, a mention of it may mean that person.
        last = (await tenures.of_numbers(db, [earlier]))[-1]
        is_anothers = last.line != msisdn or bool(await lines.read(db, [earlier]))
        if owner and not is_anothers:
            searched = await search_owners_texts(db, earlier, owner, since=0)
            for place, found in searched.found.items():
                await place.rewrite(db, found)
        spell = (tenure.until_stamp, due, is_anothers, tenure.after_stamp)
        begun[earlier] = await erasures.begin(db, Erasure(earlier, tenure.until_at, *spell))
    if later := await _later_numbers(db, msisdn):
        await erasures.blank_earlier_number(db, msisdn, later)
    await tenures.forget(db, msisdn)
    return list(begun.values())


async def _later_numbers(db: Connection, msisdn: str) -> set[str]:
    """Every other number of the lines that moved on from this one."""
    numbers = {tenure.line for tenure in await tenures.of_numbers(db, [msisdn])} - {msisdn}
    for last in list(numbers):
        numbers.update(tenure.msisdn for tenure in await tenures.of_lines_at(db, last))
    return numbers - {msisdn}
