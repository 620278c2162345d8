"""The SMSC's id for each part that it took, and receipts that have found no part yet."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Table, Text, delete, exists, func, or_, select, update

from storage.engine.database import Connection
from storage.engine.personal_data import NO_PERSONAL_DATA, phone_number
from storage.engine.query import Query, among, param
from storage.engine.schema import Key, constant, int_constant, metadata, serial
from storage.tables.outbox.texts import queued, texts

A_PART_FAILED = "a part was not delivered"

submits = Table(
    "submits",
    metadata,
    Column("text_id", BigInteger, primary_key=True, autoincrement=False),
    Column("smsc_id", Key, primary_key=True, index=True),
    Column("fate", Text),  # delivered or failed, once a final receipt has come
    sqlite_with_rowid=False,
    info=NO_PERSONAL_DATA,
)

early_receipts = Table(
    "early_receipts",
    metadata,
    serial(),
    Column("smsc_id", Key, nullable=False),
    # `erasures.settle` deletes these last, when no text to the number is left.
    Column("recipient", Key, info=phone_number("keep", "custom", export=False)),
    Column("fate", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Column("stamp", BigInteger, nullable=False, index=True, key="sequence"),
    Column("other_id", Key),  # what the id is if the SMSC wrote it in its response's own base
)


class FinalReceipt(NamedTuple):
    smsc_id: str
    recipient: str | None
    fate: str
    detail: str
    sequence: int
    other_id: str | None = None


class OpenSubmit(NamedTuple):
    smsc_id: str
    text_id: int
    recipient: str
    sequence: int


_open = (submits.c.text_id == texts.c.id, submits.c.fate.is_(None))
_LOCK_OPEN = Query(
    select(submits.c.smsc_id, texts.c.id, texts.c.recipient, texts.c.sequence)
    .where(among(submits.c.smsc_id, "ids"), *_open)
    .order_by(texts.c.id)
    .with_for_update(of=texts)
)
_WITH_TEXTS_QUEUED = Query(
    select(texts.c.recipient)
    .where(among(texts.c.recipient, "numbers"), queued, texts.c.id > int_constant(0))
    .distinct()
)
_SETTLE = Query(
    update(submits)
    .where(submits.c.text_id == param("text"), submits.c.smsc_id == param("part"))
    .values(fate=param("fate"))
)
_is_sent = texts.c.state == constant("sent")
_EXPLAIN = Query(
    update(texts).where(texts.c.id == param("text"), _is_sent).values(detail=param("detail"))
)
_sent = update(texts).where(among(texts.c.id, "ids"), _is_sent)
_a_part = exists().where(submits.c.text_id == texts.c.id)
has_failed_part = _a_part.where(submits.c.fate == constant("failed"))
_FAIL = Query(
    _sent.where(has_failed_part)
    .values(state="failed", detail=func.coalesce(texts.c.detail, constant(A_PART_FAILED)))
    .returning(texts.c.id, texts.c.broadcast_id)
)
_DELIVER = Query(
    _sent.where(~_a_part.where(submits.c.fate.is_(None)))
    .values(state="delivered")
    .returning(texts.c.id, texts.c.broadcast_id)
)

_early = early_receipts.c
_has_found_its_part = exists().where(
    submits.c.smsc_id.in_([_early.smsc_id, _early.other_id]),
    *_open,
    texts.c.sequence < _early.sequence,
    or_(_early.recipient.is_(None), _early.recipient == texts.c.recipient),
)
_newest = select(func.max(early_receipts.alias("newest").c.id)).scalar_subquery()
_is_crowded_out = _early.id + param("room") <= _newest
_ripe = select(_early.id).where(
    or_(_early.sequence < param("before"), _is_crowded_out, _has_found_its_part)
)
_ANY_RIPE = Query(_ripe.limit(1))
_TAKE_RIPE = Query(
    delete(early_receipts)
    .where(_early.id.in_(_ripe.correlate(None).limit(param("most"))))
    .returning(*(_early[name] for name in FinalReceipt._fields))
)


async def remember(db: Connection, parts: Sequence[tuple[int, str]]) -> None:
    """Each is a text's id and the SMSC's id for one of its parts."""
    await db.insert(submits, ("text_id", "smsc_id"), parts, skip_repeats=True)


async def lock_open(db: Connection, smsc_ids: Collection[str]) -> list[OpenSubmit]:
    """Parts with these ids that still await a receipt, oldest first."""
    return list(map(OpenSubmit._make, await db.rows(_LOCK_OPEN, ids=list(smsc_ids))))


async def with_texts_queued(db: Connection, numbers: Collection[str]) -> set[str]:
    return {row[0] for row in await db.rows(_WITH_TEXTS_QUEUED, numbers=list(numbers))}


async def settle(
    db: Connection, matches: Sequence[tuple[int, FinalReceipt]]
) -> dict[str, dict[int, int | None]]:
    """Store receipts against their texts. Returns, by fate, each text decided and its broadcast."""
    parts = [(receipt.fate, text, receipt.smsc_id) for text, receipt in matches]
    causes = [(receipt.detail, text) for text, receipt in matches if receipt.fate == "failed"]
    ids = [text for text, _ in matches]
    await db.run_many(_SETTLE, ["fate", "text", "part"], parts)
    await db.run_many(_EXPLAIN, ["detail", "text"], causes)
    return {
        "failed": await fail_incomplete(db, ids),
        "delivered": {row[0]: row[1] for row in await db.rows(_DELIVER, ids=ids)},
    }


async def fail_incomplete(db: Connection, ids: list[int]) -> dict[int, int | None]:
    """Fail those of these sent texts of which a part has failed. Returns each and its broadcast."""
    return {row[0]: row[1] for row in await db.rows(_FAIL, ids=ids)}


async def keep_early(db: Connection, unmatched: Sequence[FinalReceipt]) -> None:
    await db.insert(early_receipts, FinalReceipt._fields, unmatched)


async def any_ripe(db: Connection, before: int, room: int) -> bool:
    return await db.row(_ANY_RIPE, before=before, room=room) is not None


async def take_ripe(db: Connection, before: int, room: int, most: int) -> list[FinalReceipt]:
    """Remove early receipts whose part is now known, the old, and all but the newest `room`."""
    rows = await db.rows(_TAKE_RIPE, before=before, room=room, most=most)
    return list(map(FinalReceipt._make, rows))
