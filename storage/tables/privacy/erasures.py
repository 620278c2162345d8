"""Erasures under way, and the deleting of one number's rows."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Table,
    delete,
    false,
    func,
    select,
    update,
)

from storage.engine.database import Connection
from storage.engine.personal_data import exported_as, phone_number
from storage.engine.query import Query, among, param, upsert
from storage.engine.schema import Key, constant, metadata
from storage.records import Instant
from storage.tables.broadcasts.broadcasts import broadcasts
from storage.tables.conversation.inbox import inbox
from storage.tables.events.events import events, is_handed_over
from storage.tables.lines.lines import lines
from storage.tables.lines.usage import usage
from storage.tables.outbox.receipts import early_receipts, submits
from storage.tables.outbox.texts import queued, texts
from storage.tables.staff.audit import audit

ERASED = "[erased]"

erasures = Table(
    "erasures",
    metadata,
    # The row is deleted when its erasure is finished.
    Column("msisdn", Key, primary_key=True, info=phone_number("custom", "custom")),
    Column("at", BigInteger, nullable=False),
    Column(
        "stamp", BigInteger, nullable=False, key="sequence"
    ),  # what is stamped later is a new subscriber's
    Column("due", BigInteger, nullable=False, index=True),
    Column("searched", Boolean, nullable=False),  # for mentions in others' rows
    Column("after_stamp", BigInteger, nullable=False, server_default="0", key="after_sequence"),
    info=exported_as("erasures", "at"),
)


class Erasure(NamedTuple):
    msisdn: str
    at: Instant
    sequence: int
    due: Instant
    searched: bool
    after_sequence: int = (
        0  # of a line's earlier number: what is stamped up to this is not the line's
    )


class Reach(NamedTuple):
    """Which of a number's rows may go. Events and queued notices after `fresh` may not."""

    number: str
    until: int
    fresh: int
    webhook: bool
    after: int


_NUMBER, _FRESH = param("number"), param("fresh")


def _until(table: Table) -> ColumnElement[bool]:
    return (table.c.sequence > param("after")) & (table.c.sequence <= param("until"))


def _slice(table: Table, *conditions: ColumnElement[bool]) -> ColumnElement[bool]:
    (key,) = table.primary_key
    return key.in_(
        select(key).where(_until(table), *conditions).limit(param("most")).correlate(None)
    )


_its_texts = (texts.c.recipient == _NUMBER) | (texts.c.about == _NUMBER)
_its_events = events.c.msisdn == _NUMBER
_on_its_way = queued & (texts.c.kind == constant("notice")) & (texts.c.sequence > _FRESH)
_DROP_TEXTS = Query(
    delete(texts)
    .where(_slice(texts, _its_texts, ~_on_its_way))
    .returning(texts.c.id, texts.c.broadcast_id, texts.c.state)
)
_DROP_SUBMITS = Query(delete(submits).where(among(submits.c.text_id, "ids")))
_DROP_RECEIPTS = Query(delete(early_receipts).where(early_receipts.c.recipient == _NUMBER))
# A line that takes the number while the erasure is under way brings its older records along.
_not_moved_here = usage.c.sent_as.is_(None) | (usage.c.ended <= param("until"))
_SLICES = {
    "records": delete(usage).where(_slice(usage, usage.c.msisdn == _NUMBER, _not_moved_here)),
    "events": delete(events).where(
        _slice(events, _its_events, is_handed_over, events.c.sequence <= _FRESH)
    ),
    "inbox": delete(inbox).where(_slice(inbox, inbox.c.sender == _NUMBER)),
    # Who did what stays, or erasing a line would hide what had been done to it.
    "audit_entries": update(audit)
    .where(_slice(audit, audit.c.subject == _NUMBER))
    .values(subject=ERASED, detail=""),
}
_DROP = {name: Query(statement.returning(false())) for name, statement in _SLICES.items()}
_LEFT = {
    "events": Query(select(func.count()).where(_its_events, _until(events))),
    "texts": Query(select(func.count()).where(_its_texts, _until(texts))),
}
_line_before = select(func.max(lines.c.msisdn)).where(lines.c.msisdn < _NUMBER).scalar_subquery()
_STEP_BACK = Query(
    update(broadcasts)
    .where(broadcasts.c.cursor == _NUMBER)
    .values(cursor=func.coalesce(_line_before, constant("")))
)

_of_lines = among(usage.c.msisdn, "numbers")
_BLANK_RECORDS = Query(
    update(usage).where(_of_lines, usage.c.sent_as == _NUMBER).values(sent_as=constant(ERASED))
)
_BLANK_EVENTS = Query(
    update(events)
    .where(among(events.c.msisdn, "numbers"), events.c.type == constant("number.changed"))
    .values(data=func.replace(events.c.data, param("quoted"), constant(f'"{ERASED}"')))
)

_PUT = upsert(erasures)
_UNDER_WAY = Query(select(erasures).where(erasures.c.msisdn == _NUMBER))
_DUE = Query(select(erasures).where(erasures.c.due <= param("now")).limit(param("most")))
_same = (erasures.c.msisdn == _NUMBER, _until(erasures))
_POSTPONE = Query(update(erasures).where(*_same).values(due=param("later"), searched=True))
_FINISH = Query(delete(erasures).where(*_same))


async def begin(db: Connection, erasure: Erasure) -> Erasure:
    """Returns it, widened to take over one of the same number that is under way."""
    if row := await db.row(_UNDER_WAY, number=erasure.msisdn):
        other = Erasure._make(row)
        erasure = max(erasure, other, key=lambda each: each.sequence)._replace(
            searched=erasure.searched and other.searched,
            after_sequence=min(erasure.after_sequence, other.after_sequence),
        )
    await db.run(_PUT, **erasure._asdict())
    # A broadcast carries on after the line before, which is the same place once this one is gone.
    await db.run(_STEP_BACK, number=erasure.msisdn)
    return erasure


async def blank_earlier_number(db: Connection, msisdn: str, later_numbers: Collection[str]) -> None:
    """Take a number out of what the lines that left it have under their later numbers."""
    for query in (_BLANK_RECORDS, _BLANK_EVENTS):
        await db.run(query, number=msisdn, quoted=f'"{msisdn}"', numbers=list(later_numbers))


async def due(db: Connection, now: Instant, most: int) -> list[Erasure]:
    return list(map(Erasure._make, await db.rows(_DUE, now=now, most=most)))


async def drop_rows(db: Connection, reach: Reach, most: int) -> dict[str, int]:
    """Up to `most` each of records, events, inbox texts and audit entries. Returns how many."""
    given = reach._asdict()
    return {name: len(await db.rows(query, most=most, **given)) for name, query in _DROP.items()}


async def drop_texts(db: Connection, reach: Reach, most: int) -> tuple[int, list[int]]:
    """Returns how many, and the broadcast of each that was still queued for one."""
    rows = await db.rows(_DROP_TEXTS, most=most, **reach._asdict())
    await db.run(_DROP_SUBMITS, ids=[row[0] for row in rows])
    return len(rows), [row[1] for row in rows if row[1] and row[2] == "queued"]


async def settle(db: Connection, reach: Reach, later: Instant) -> dict[str, int]:
    """Count what had to stay. If anything did, the erasure falls due again `later`."""
    left = {name: await db.value(query, **reach._asdict()) for name, query in _LEFT.items()}
    for query in (_POSTPONE,) if any(left.values()) else (_DROP_RECEIPTS, _FINISH):
        await db.run(query, later=later, **reach._asdict())
    return left
