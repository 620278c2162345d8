"""The tables that match delivery receipts to texts.

`submits` has the id that the SMSC or gateway gave to each part that it accepted. A receipt can
arrive before that id does, and then waits in `early_receipts`.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Table, Text, delete, exists, func, or_, select, update

from storage.engine.database import Connection
from storage.engine.personal_data import NO_PERSONAL_DATA, phone_number
from storage.engine.query import Query, among, columns_of, param
from storage.engine.schema import Key, constant, int_constant, metadata, serial
from storage.tables.outbox.outbox import FinishedText
from storage.tables.outbox.states import TextTransition
from storage.tables.outbox.texts import queued, texts

submits = Table(
    "submits",
    metadata,
    Column("text_id", BigInteger, primary_key=True, autoincrement=False),
    Column("smsc_id", Key, primary_key=True, index=True),
    Column("fate", Text, key="final_status"),  # delivered or failed, once a final receipt has come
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
    Column("fate", Text, nullable=False, key="final_status"),
    Column("detail", Text, nullable=False),
    Column("stamp", BigInteger, nullable=False, index=True, key="sequence"),
    Column("other_id", Key),  # a second reading of the id, if its number base is uncertain
)


class FinalReceipt(NamedTuple):
    smsc_id: str
    recipient: str | None
    final_status: str
    detail: str
    sequence: int
    other_id: str | None = None


class OpenSubmit(NamedTuple):
    smsc_id: str
    text_id: int
    recipient: str
    sequence: int


class _SettledSubmit(NamedTuple):
    smsc_id: str
    recipient: str


_open = (submits.c.text_id == texts.c.id, submits.c.final_status.is_(None))
_LOCK_OPEN = Query(
    select(submits.c.smsc_id, texts.c.id.label("text_id"), texts.c.recipient, texts.c.sequence)
    .where(among(submits.c.smsc_id, "ids"), *_open)
    .order_by(texts.c.id)
    .with_for_update(of=texts),
    OpenSubmit,
)
_SETTLED = Query(
    select(submits.c.smsc_id, texts.c.recipient).where(
        among(submits.c.smsc_id, "ids"),
        submits.c.text_id == texts.c.id,
        submits.c.final_status.is_not(None),
    ),
    _SettledSubmit,
)
_WITH_TEXTS_QUEUED = Query(
    select(texts.c.recipient)
    .where(among(texts.c.recipient, "numbers"), queued, texts.c.id > int_constant(0))
    .distinct(),
    str,
)
_SETTLE = Query(
    update(submits)
    .where(submits.c.text_id == param("text"), submits.c.smsc_id == param("part"))
    .values(final_status=param("final_status"))
)
_is_sent = texts.c.state == constant("sent")
_EXPLAIN = Query(
    update(texts).where(texts.c.id == param("text"), _is_sent).values(detail=param("detail"))
)
_by_id = update(texts).where(among(texts.c.id, "ids")).returning(*columns_of(texts, FinishedText))
_a_part = exists().where(submits.c.text_id == texts.c.id)
has_failed_part = _a_part.where(submits.c.final_status == constant("failed"))
_FAIL = Query(
    TextTransition.RECEIPT_FAILED.apply(_by_id)
    .where(has_failed_part)
    .values(detail=func.coalesce(texts.c.detail, param("why"))),
    FinishedText,
)
_DELIVER = Query(
    TextTransition.RECEIPT_DELIVERED.apply(_by_id).where(
        ~_a_part.where(submits.c.final_status.is_(None))
    ),
    FinishedText,
)

_early = early_receipts.c
_unanswered = texts.alias("unanswered")
_may_get_its_response = _early.recipient.is_(None) | exists().where(
    _unanswered.c.recipient == _early.recipient,
    _unanswered.c.state == constant("queued"),
    _unanswered.c.sequence < _early.sequence,
).correlate(early_receipts)
_has_found_its_part = exists().where(
    submits.c.smsc_id.in_([_early.smsc_id, _early.other_id]),
    (submits.c.smsc_id == _early.smsc_id) | ~_may_get_its_response,
    *_open,
    texts.c.sequence < _early.sequence,
    or_(_early.recipient.is_(None), _early.recipient == texts.c.recipient),
)
_newest = select(func.max(early_receipts.alias("newest").c.id)).scalar_subquery()
_is_crowded_out = _early.id + param("room") <= _newest
_done_waiting = select(_early.id).where(
    or_(_early.sequence < param("before"), _is_crowded_out, _has_found_its_part)
)
_ANY_DONE_WAITING = Query(_done_waiting.limit(1))
_TAKE_DONE_WAITING = Query(
    delete(early_receipts)
    .where(_early.id.in_(_done_waiting.correlate(None).limit(param("most"))))
    .returning(*columns_of(early_receipts, FinalReceipt)),
    FinalReceipt,
)


async def remember(db: Connection, parts: Sequence[tuple[int, str]]) -> None:
    """Each is a text's id and the SMSC's id for one of its parts."""
    await db.insert(submits, ("text_id", "smsc_id"), parts, skip_repeats=True)


async def lock_open(db: Connection, smsc_ids: Collection[str]) -> list[OpenSubmit]:
    """Parts with these ids that still await a receipt, oldest first."""
    return await db.rows(_LOCK_OPEN, ids=list(smsc_ids))


async def settled(db: Connection, smsc_ids: Collection[str]) -> set[tuple[str, str]]:
    """The id and the recipient of each part with one of these ids that has had its receipt."""
    return set(await db.rows(_SETTLED, ids=list(smsc_ids))) if smsc_ids else set()


async def with_texts_queued(db: Connection, numbers: Collection[str]) -> set[str]:
    return set(await db.rows(_WITH_TEXTS_QUEUED, numbers=list(numbers)))


async def settle(
    db: Connection, matches: Sequence[tuple[int, FinalReceipt]], why: str
) -> dict[str, dict[int, int | None]]:
    """Store receipts against their texts.

    Returns the texts that are now "failed" and "delivered", each with its broadcast.
    """
    parts = [(receipt.final_status, text, receipt.smsc_id) for text, receipt in matches]
    causes = [
        (receipt.detail, text) for text, receipt in matches if receipt.final_status == "failed"
    ]
    ids = [text for text, _ in matches]
    await db.run_many(_SETTLE, ["final_status", "text", "part"], parts)
    await db.run_many(_EXPLAIN, ["detail", "text"], causes)
    return {
        "failed": await fail_incomplete(db, ids, why),
        "delivered": dict(await db.rows(_DELIVER, ids=ids)),
    }


async def fail_incomplete(db: Connection, ids: list[int], why: str) -> dict[int, int | None]:
    """Fail those of these sent texts of which a part has failed. Returns each and its broadcast."""
    return dict(await db.rows(_FAIL, ids=ids, why=why))


async def keep_early(db: Connection, unmatched: Sequence[FinalReceipt]) -> None:
    await db.insert(early_receipts, FinalReceipt._fields, unmatched)


async def any_done_waiting(db: Connection, before: int, room: int) -> bool:
    return await db.row(_ANY_DONE_WAITING, before=before, room=room) is not None


async def take_done_waiting(
    db: Connection, before: int, room: int, most: int
) -> list[FinalReceipt]:
    """Remove and return the early receipts that need wait no longer.

    They are those whose part is now known, those from `before`, and all but the newest `room`.
    """
    return await db.rows(_TAKE_DONE_WAITING, before=before, room=room, most=most)
