"""Queries that schedule a text's next attempt, and apply responses that came too late."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import case, false, func, null, or_, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, among, flag, param, update_skip_locked
from storage.engine.schema import constant, int_constant
from storage.tables.outbox.receipts import has_failed_part
from storage.tables.outbox.states import TextState, TextTransition
from storage.tables.outbox.texts import BROADCAST, queued, still_queued, texts


class Retry(NamedTuple):
    text: int
    instance: int
    due: int
    attempts: int
    unknown_errors: int
    more_unanswered: int
    is_passable: bool
    is_in_doubt: bool
    parts: int
    why: str


_c = texts.c
_ZERO, _ONE = int_constant(0), int_constant(1)
_one = update(texts).where(_c.id == param("text"))
_earlier = texts.alias("earlier")
# If a text has overtaken an earlier one and is refused too, it waits at least as long as that one.
# The cause may be an outage, and when it ends the texts should leave in their original order.
_due = func.coalesce(
    select(func.max(_earlier.c.due))
    .where(
        _earlier.c.recipient == _c.recipient,
        _earlier.c.id < _c.id,
        _earlier.c.state == constant("queued"),
        _earlier.c.broadcast_id.is_(None),
        _earlier.c.unanswered == _ZERO,
        _earlier.c.due > param("due"),
    )
    .scalar_subquery(),
    param("due"),
)
_RETRY = Query(
    _one.where(_c.claimed_by == param("instance"), still_queued).values(
        claimed_by=null(),
        due=_due,
        parked_until=_due,
        attempts=param("attempts"),
        unknown_errors=param("unknown_errors"),
        unanswered=_c.unanswered + param("more_unanswered"),
        passable=flag("is_passable"),
        unconfirmed=_c.unconfirmed | flag("is_in_doubt"),
        # A late response may have raised the count meanwhile.
        parts_sent=case((_c.parts_sent > param("parts"), _c.parts_sent), else_=param("parts")),
        detail=param("why"),
    )
)

_is_free = _c.claimed_by.is_(None)
_go_now = {"due": case((_is_free, _ZERO), else_=_c.due), "parked_until": _ZERO}
_LATE_PART = Query(
    _one.where(still_queued, _c.parts_sent < param("parts")).values(
        parts_sent=param("parts"), unanswered=_ZERO, passable=false(), **_go_now
    )
)
_LATE_REFUSAL = Query(
    _one.where(still_queued, _c.unanswered > _ZERO).values(
        unanswered=_c.unanswered - _ONE, **_go_now
    )
)
_LOCK_STATE = Query(
    select(_c.state)
    .where(
        _c.id == param("text"),
        or_(
            queued & (_is_free | (_c.claimed_by == param("instance"))),
            (_c.state == constant("failed")) & ~has_failed_part,
            _c.state == constant("expired"),
        ),
    )
    .with_for_update(),
    str,
)
_END_LATE: dict[tuple[str, str], Query] = {
    (before, way.after): Query(way.apply(_one).values(detail=param("why")))
    for way in (
        TextTransition.ACCEPT,
        TextTransition.FAIL,
        TextTransition.ACCEPT_LATE,
        TextTransition.FAIL_LATE,
    )
    for before in way.before
}
_REQUEUE = Query(
    TextTransition.REQUEUE.apply(update(texts))
    .where(among(_c.id, "ids"))
    .values(claimed_by=None, due=param("due"), parked_until=param("due"))
    .values(attempts=1, unknown_errors=0, unanswered=0)
    .returning(_c.id)
)
_EXCUSED = constant("on its way when the broadcast was resumed")
_EXCUSE = Query(
    update_skip_locked(
        texts, queued, _c.priority == BROADCAST, _c.broadcast_id == param("broadcast"), ~_is_free
    ).values(detail=_EXCUSED)
)
_ARE_EXCUSED = Query(select(_c.id).where(among(_c.id, "ids"), _c.detail == _EXCUSED), int)


async def retry(db: Connection, retries: Sequence[Retry]) -> None:
    await db.run_many(_RETRY, Retry._fields, retries)


async def take_late_part(db: Connection, text_id: int, parts_sent: int) -> None:
    await db.run(_LATE_PART, text=text_id, parts=parts_sent)


async def take_late_refusal(db: Connection, text_id: int) -> None:
    """The unanswered copy was refused after all. It reached no phone, so another may be sent."""
    await db.run(_LATE_REFUSAL, text=text_id)


async def end_late(
    db: Connection, text_id: int, state: TextState, why: str | None, instance: int
) -> str | None:
    """Apply a late response. Returns the state that the text had, or None if it was left alone.

    It applies to a text that waits, has expired, or has failed other than by a receipt. The last
    case matters because an SMSC that is slow to take one copy may refuse the next as a duplicate.
    """
    before = await db.row(_LOCK_STATE, text=text_id, instance=instance)
    if before:
        await db.run(_END_LATE[before, state], text=text_id, why=why)
    return before


async def requeue(db: Connection, ids: list[int], due: int) -> int:
    """Queue the failed ones among these texts again, with their counts reset. Returns how many."""
    return len(await db.rows(_REQUEUE, ids=ids, due=due))


async def excuse_unanswered(db: Connection, broadcast_id: int) -> None:
    """Mark the broadcast's texts that await a response, so that a refusal will not fail them.

    The mark is in `detail`, so recording the response removes it.
    """
    await db.run(_EXCUSE, broadcast=broadcast_id)


async def excused(db: Connection, ids: list[int]) -> set[int]:
    return set(await db.rows(_ARE_EXCUSED, ids=ids)) if ids else set()
