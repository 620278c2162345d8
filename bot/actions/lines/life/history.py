"""Where a line's events and texts are: under each number that it had, while it had it."""

from typing import NamedTuple

from bot.ledger.refusals import NotFound, unknown_line
from storage.engine.database import Connection
from storage.records import Line
from storage.tables.lines import tenures
from storage.tables.lines.tenures import LATEST, Spell
from storage.tables.staff import audit

ENDED, VACATED = "line.end", "line.vacate"  # the audit log's last word on a number's holder


class History(NamedTuple):
    spells: list[Spell]
    ended: int | None = None  # the stamp of the line's end


async def history_of(db: Connection, msisdn: str, line: Line | None) -> History:
    """That of the number's line, or else of the one that ended with it last."""
    ended = None
    if line is None:
        had_it = await tenures.of_numbers(db, [msisdn])
        if not had_it:
            raise unknown_line()
        if had_it[-1].line != msisdn:
            moved = f"no subscription has this number; its line moved to {had_it[-1].line}"
            raise NotFound(unknown_line().code, moved)
        ended = had_it[-1].ended
    spells = [each.spell for each in await tenures.of_lines_at(db, msisdn) if each.ended == ended]
    if line:
        # Audit entries outlive retention, and with it the memory of the number's last holder.
        left = await audit.latest(db, msisdn, LATEST, 1, [ENDED, VACATED])
        spells.append(Spell(msisdn, max([line.held_stamp, *(e.stamp for e in left)]), LATEST))
    return History(spells, ended)


async def spells_of_every_holder(db: Connection, msisdn: str) -> list[Spell]:
    """All of this number's time, and that of the earlier numbers of its lines."""
    found = await tenures.of_lines_at(db, msisdn)
    return [*(each.spell for each in found if each.msisdn != msisdn), Spell(msisdn, 0, LATEST)]
