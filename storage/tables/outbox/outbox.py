"""Queries on the outbox, the texts that wait to be sent.

They choose and lease the next texts, and finish, withdraw or expire them. They also change a
waiting text's priority or words, and measure the queue.
"""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import exists, func, or_, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, among, columns_of, flag, param, update_skip_locked
from storage.engine.schema import constant, int_constant
from storage.records import Instant
from storage.tables.broadcasts.broadcasts import broadcasts
from storage.tables.outbox import texts as stored
from storage.tables.outbox.states import TextState, TextTransition
from storage.tables.outbox.texts import (
    BROADCAST,
    DIALOGUE,
    queued,
    queued_personal,
    queued_unparked,
    still_queued,
    texts,
)


class QueuedText(NamedTuple):
    id: int
    recipient: str
    priority: int
    body: str
    kind: str
    broadcast_id: int | None
    created_at: Instant
    sequence: int
    attempts: int
    parts_sent: int
    about: str | None
    tells: str | None
    source: str | None
    detail: str | None  # None unless it has been tried or parked
    unknown_errors: int
    unanswered: int
    copied_at: Instant | None
    due: int

    @property
    def has_backed_off(self) -> bool:
        """False for a new text, and for one that only lost its link."""
        return self.attempts > 0 and self.due > 0


class FinishedText(NamedTuple):
    id: int
    broadcast_id: int | None


class _Addressed(NamedTuple):
    id: int
    recipient: str


class _QueueDepth(NamedTuple):
    priority: int
    texts: int
    oldest: int


_personal = texts.c.broadcast_id.is_(None)
_other = texts.alias("other")
_same_recipient = (
    _other.c.recipient == texts.c.recipient,
    _other.c.state == constant("queued"),
    _other.c.broadcast_id.is_(None),
)
_is_backing_off = _other.c.claimed_by.is_(None) & (_other.c.due > param("now"))
# A recipient gets one text at a time, oldest first, so that a retry cannot change the order.
# A broadcast's text holds nothing back. Nor does a passable text while it waits for its next try.
held_back = exists().where(
    *_same_recipient, _other.c.id < texts.c.id, ~(_other.c.passable & _is_backing_off)
)
_is_being_passed = texts.c.passable & exists().where(
    *_same_recipient,
    _other.c.id > texts.c.id,
    _other.c.claimed_by.is_not(None),
    _other.c.due > param("now"),
)
_broadcast_is_sending = exists().where(
    broadcasts.c.id == texts.c.broadcast_id,
    broadcasts.c.state == constant("sending"),
    or_(broadcasts.c.kind == constant("service"), ~flag("quiet")),
)
_ready = (
    select(*columns_of(texts, QueuedText))
    .where(
        queued_unparked,
        texts.c.priority <= param("least_urgent"),
        texts.c.due <= param("now"),
        or_(_personal, _broadcast_is_sending),
        ~held_back,
        ~_is_being_passed,
    )
    .order_by(texts.c.priority, texts.c.id)
    .limit(param("most"))
)
_PEEK = Query(_ready)
_LOCK_READY = Query(_ready.with_for_update(skip_locked=True, of=texts), QueuedText)
_not_backed_off = (texts.c.attempts == int_constant(0)) | (texts.c.due == int_constant(0))
_LOCK_UNTRIED = Query(
    _ready.where(_not_backed_off).with_for_update(skip_locked=True, of=texts),
    QueuedText,
)
_STILL_WANTED = Query(
    select(texts.c.id, texts.c.recipient).where(
        among(texts.c.id, "ids"), still_queued, or_(_personal, _broadcast_is_sending)
    ),
    _Addressed,
)
_by_id = update(texts).where(among(texts.c.id, "ids"))
_chosen = _by_id.where(still_queued)
# If an instance's lease ran out, that instance may have sent the text.
_mark_unconfirmed = {"unconfirmed": texts.c.unconfirmed | texts.c.claimed_by.is_not(None)}
_LEASE = Query(
    _chosen.values(due=param("until"), claimed_by=param("instance"), **_mark_unconfirmed)
)
_still_ours = texts.c.claimed_by == param("instance")
_RENEW = Query(_chosen.where(_still_ours).values(due=param("until")).returning(texts.c.id), int)
_REWORD = Query(update(texts).where(texts.c.id == param("text")).values(body=param("body")))
_ending = _by_id.values(detail=param("why")).returning(*columns_of(texts, FinishedText))
_WAYS_OUT = (TextTransition.ACCEPT, TextTransition.FAIL, TextTransition.CANCEL)
_FINISH = {way.after: Query(way.apply(_ending), FinishedText) for way in _WAYS_OUT}
_FINISH_CLAIMED = {
    way.after: Query(way.apply(_ending.where(_still_ours)), FinishedText) for way in _WAYS_OUT
}
_WITHDRAW = Query(
    TextTransition.CANCEL.apply(
        update_skip_locked(texts, among(texts.c.id, "ids"), still_queued, stored.unclaimed)
        .values(detail=param("why"), **_mark_unconfirmed)
        .returning(texts.c.id)
    ),
    int,
)
_EXPIRE = Query(
    TextTransition.EXPIRE.apply(
        update_skip_locked(
            texts,
            among(texts.c.recipient, "numbers"),
            queued_personal,
            stored.unclaimed,
            texts.c.kind.in_([constant(kind) for kind in sorted(stored.REPLIES)]),
            (texts.c.created_at < param("created_before"))
            | (texts.c.sequence < param("sequence_before")),
        ).values(detail=param("why"))
    )
)
_PROMOTE = Query(
    update_skip_locked(
        texts, among(texts.c.recipient, "numbers"), queued_personal, texts.c.priority != DIALOGUE
    ).values(priority=DIALOGUE)
)
_REPLY_TO = Query(
    select(texts.c.id)
    .where(texts.c.recipient == param("number"), queued_personal)
    .where(texts.c.id > param("after"), texts.c.asked == param("asked"))
    .limit(1)
)
_UNCLAIMED = Query(
    select(texts.c.id)
    .where(
        queued,
        texts.c.priority == BROADCAST,
        texts.c.broadcast_id == param("broadcast"),
        stored.unclaimed,
    )
    .with_for_update(skip_locked=True),
    int,
)
_RELEASE = Query(
    update(texts)
    .where(queued, texts.c.claimed_by.is_not(None))
    .values(due=0, claimed_by=None, unconfirmed=True)
)
_DEPTH = Query(
    select(
        texts.c.priority, func.count().label("texts"), func.min(texts.c.sequence).label("oldest")
    )
    .where(queued)
    .group_by(texts.c.priority),
    _QueueDepth,
)


async def any_ready(db: Connection, now: int, *, least_urgent: int, quiet: bool) -> bool:
    return bool(await db.rows(_PEEK, now=now, least_urgent=least_urgent, quiet=quiet, most=1))


async def lock_ready(
    db: Connection, now: int, most: int, *, least_urgent: int, quiet: bool
) -> list[QueuedText]:
    """The most urgent texts that may go now. Marketing is left out during `quiet` hours.

    Among equally urgent texts, first tries go before retries. Otherwise a few hundred texts that
    keep failing would fill the window, since they are the oldest.
    """
    when = {"now": now, "quiet": quiet, "most": most}
    ready = await db.rows(_LOCK_READY, least_urgent=least_urgent, **when)
    retries = [text for text in ready if text.has_backed_off]
    if not retries or len(ready) < most:
        return ready
    untried = await db.rows(_LOCK_UNTRIED, least_urgent=ready[-1].priority, **when)
    return sorted(untried + retries, key=lambda text: (text.priority, text.has_backed_off))[:most]


async def still_wanted(db: Connection, ids: Collection[int], *, quiet: bool) -> dict[int, str]:
    """Those of these texts that may still be sent, each with its present recipient."""
    return dict(await db.rows(_STILL_WANTED, ids=list(ids), quiet=quiet))


async def lease(db: Connection, ids: list[int], instance: int, until: int) -> None:
    """Claim these texts for `instance`. No instance picks them again before `until`."""
    if ids:
        await db.run(_LEASE, ids=ids, instance=instance, until=until)


async def renew(db: Connection, ids: list[int], instance: int, until: int) -> list[int]:
    """Extend the leases. Returns the texts that no other instance has taken over."""
    return await db.rows(_RENEW, ids=ids, instance=instance, until=until) if ids else []


async def reword(db: Connection, text_id: int, body: str) -> None:
    await db.run(_REWORD, text=text_id, body=body)


async def finish(
    db: Connection, ids: list[int], state: TextState, why: str | None, instance: int | None = None
) -> dict[int, int | None]:
    """Take texts out of the outbox. Returns those taken, each with its broadcast if it has one.

    With `instance`, a text that another has taken over stays: its copy may be on the way, and
    the recipient's next text must not pass it.
    """
    query = (_FINISH if instance is None else _FINISH_CLAIMED)[state]
    return dict(await db.rows(query, ids=ids, why=why, instance=instance)) if ids else {}


async def withdraw(db: Connection, ids: list[int], now: int, why: str) -> list[int]:
    """Cancel those of these texts that no instance is sending, and return them."""
    return await db.rows(_WITHDRAW, ids=ids, now=now, why=why)


async def expire_replies(
    db: Connection, recipients: Collection[str], at: Instant, now: int, validity: int, why: str
) -> None:
    """Expire the replies that are too old, by business time (`at`) or by real time (`now`)."""
    ages = {"created_before": at - validity, "sequence_before": now - validity}
    await db.run(_EXPIRE, numbers=list(recipients), now=now, why=why, **ages)


async def promote(db: Connection, recipients: list[str]) -> None:
    """Give these recipients' notices the priority of a reply, since a reply waits behind them."""
    if recipients:
        await db.run(_PROMOTE, numbers=recipients)


async def has_reply_to(db: Connection, recipient: str, asked: str, *, after_id: int) -> bool:
    values = {"number": recipient, "asked": asked.replace("\0", " "), "after": after_id}
    return await db.row(_REPLY_TO, **values) is not None


async def unclaimed(db: Connection, broadcast_id: int, now: int) -> list[int]:
    return await db.rows(_UNCLAIMED, broadcast=broadcast_id, now=now)


async def release_all(db: Connection) -> None:
    await db.run(_RELEASE)


async def depth(db: Connection) -> dict[int, tuple[int, int]]:
    """By priority: how many texts wait, and the oldest one's sequence."""
    return {row.priority: (row.texts, row.oldest) for row in await db.rows(_DEPTH)}
