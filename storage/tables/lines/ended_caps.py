"""The caps of a subscription that has ended, kept so that its late records can be counted.

They are stored in the line's last number assignment, and so are pruned and erased with it.
"""

import json

from sqlalchemy import select, update

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.records import NO_CAPS, Line
from storage.tables.lines.lines import decode_caps, encode_caps
from storage.tables.lines.number_assignments import number_assignments

_c = number_assignments.c
_is_last = (_c.line == param("number"), _c.until_sequence == param("end_sequence"))
_read = select(_c.caps).where(*_is_last, _c.caps.is_not(None))
_READ = Query(_read, str)
_LOCK = Query(_read.with_for_update(), str)
_SAVE = Query(update(number_assignments).where(*_is_last).values(caps=param("state")))


async def read(db: Connection, msisdn: str, ended: int, *, lock: bool = False) -> Line | None:
    """A line with only what the caps and their events need. `ended` is its end's sequence."""
    stored = await db.row(_LOCK if lock else _READ, number=msisdn, end_sequence=ended)
    if stored is None:
        return None
    day, kind, customer, services, reference, caps = json.loads(stored)
    line = Line(msisdn, cycle_day=day, kind=kind, customer=customer, services=tuple(services))
    line.reference = reference
    line.caps = decode_caps(caps) if caps else NO_CAPS
    return line


async def save(db: Connection, line: Line, ended: int) -> None:
    profile = (line.cycle_day, line.kind, line.customer, line.services, line.reference)
    state = (*profile, encode_caps(line.caps))
    await db.run(_SAVE, number=line.msisdn, end_sequence=ended, state=json.dumps(state))
