"""Queries about notices: the alerts and bars told to a line, and the copies sent to its owner."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import func, or_, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, among, columns_of, not_null, param, update_skip_locked
from storage.engine.schema import constant, int_constant
from storage.records import Instant
from storage.tables.outbox.states import TextTransition
from storage.tables.outbox.texts import NOTICE, queued_personal, texts, unclaimed


class StoredNotice(NamedTuple):
    id: int
    recipient: str
    about: str | None
    tells: str | None
    body: str
    created_at: Instant
    sequence: int
    state: str
    detail: str | None
    attempts: int
    parts_sent: int
    unconfirmed: bool
    claimed_by: int | None
    due: int


class _RecentCopies(NamedTuple):
    recipient: str
    copies: int
    summaries: int


_c = texts.c
_is_notice = _c.kind == constant("notice")
_notices = select(*columns_of(texts, StoredNotice)).where(_is_notice)
_OF_LINES = Query(
    _notices.where(
        or_(among(_c.about, "lines"), among(_c.recipient, "lines") & _c.about.is_(None))
    ).order_by(_c.id + int_constant(0)),  # adding zero stops a scan of the whole table by id
    StoredNotice,
)
_BY_ID = Query(_notices.where(among(_c.id, "ids")), StoredNotice)

_RECENT_COPIES = Query(
    select(
        _c.recipient,
        func.count().label("copies"),
        func.count().filter(_c.about.is_(None)).label("summaries"),
    )
    .where(among(_c.recipient, "owners"), _c.copied_at > param("since"))
    .group_by(_c.recipient),
    _RecentCopies,
)
_to_follower = (_c.recipient == param("number"), _c.about.is_not(None))
_newest = (
    select(_c.about, _c.kind, _c.state, _c.created_at, _c.sequence)
    .where(_c.recipient == param("number"))
    .order_by(_c.sequence.desc())
    .limit(param("most"))
    .subquery()
)
# A company's newest texts may all be copies that were left out, so the released ones are read too.
_COPIED_LINES = (
    Query(
        select(not_null(_newest.c.about))
        .where(
            _newest.c.about.is_not(None),
            _newest.c.kind == constant("notice"),
            _newest.c.state != constant("cancelled"),
            _newest.c.created_at > param("since"),
        )
        .order_by(_newest.c.sequence.desc()),
        str,
    ),
    Query(
        select(not_null(_c.about))
        .where(*_to_follower, _c.copied_at > param("since"))
        .order_by(_c.copied_at.desc())
        .limit(param("most")),
        str,
    ),
)
_MARK_COPIED = Query(update(texts).where(among(_c.id, "ids")).values(copied_at=param("at")))
_LEAVE_OUT = Query(
    TextTransition.CANCEL.apply(
        update_skip_locked(
            texts,
            _c.recipient == param("owner"),
            queued_personal,
            unclaimed,
            _is_notice,
            _c.about.is_not(None),
            _c.copied_at.is_(None),
        )
        .values(detail=param("why"))
        .returning(_c.id)
    ),
    int,
)


async def of_lines(db: Connection, numbers: Collection[str]) -> list[StoredNotice]:
    """The notices to these lines, and to their owners about them, oldest first."""
    return await db.rows(_OF_LINES, lines=list(numbers))


async def by_id(db: Connection, ids: Collection[int]) -> list[StoredNotice]:
    """Those of these texts that are notices."""
    return await db.rows(_BY_ID, ids=list(ids))


async def recent_copies(
    db: Connection, owners: Collection[str], since: Instant
) -> dict[str, tuple[int, bool]]:
    """For each owner: how many copies were released since then, and whether a summary was."""
    rows = await db.rows(_RECENT_COPIES, owners=list(owners), since=since)
    return {row.recipient: (row.copies, row.summaries > 0) for row in rows}


async def copied_lines(db: Connection, number: str, since: Instant, most: int) -> list[str]:
    """The lines about which this owner or contact has had a copy since then, the latest first."""
    given = {"number": number, "since": since, "most": most}
    return list(dict.fromkeys([n for each in _COPIED_LINES for n in await db.rows(each, **given)]))


async def mark_copied(db: Connection, ids: list[int], at: Instant) -> None:
    if ids:
        await db.run(_MARK_COPIED, ids=ids, at=at)


async def leave_out_copies(db: Connection, owner: str, now: int, why: str) -> int:
    """Cancel the copies that wait for this owner, and tell how many."""
    return len(await db.rows(_LEAVE_OUT, owner=owner, now=now, why=why))


async def add_summary(db: Connection, owner: str, body: str, at: Instant, sequence: int) -> None:
    """Queue an owner's summary. It is known later by having a `copied_at` but no `about`."""
    row = {"recipient": owner, "kind": "notice", "priority": NOTICE, "body": body}
    row |= {"created_at": at, "sequence": sequence, "copied_at": at}
    await db.insert(texts, list(row), [tuple(row.values())])
