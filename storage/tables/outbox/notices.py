"""The notices among the texts: each line's, and the copies that its owner has had."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import func, or_, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, among, param, update_skip_locked
from storage.engine.schema import constant, int_constant
from storage.records import Instant
from storage.tables.outbox.texts import NOTICE, in_line, texts, unclaimed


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


_c = texts.c
_is_notice = _c.kind == constant("notice")
_notices = select(*(_c[name] for name in StoredNotice._fields)).where(_is_notice)
_OF_LINES = Query(
    _notices.where(
        or_(among(_c.about, "lines"), among(_c.recipient, "lines") & _c.about.is_(None))
    ).order_by(_c.id + int_constant(0))  # not by walking the whole table
)
_BY_ID = Query(_notices.where(among(_c.id, "ids")))

_RECENT_COPIES = Query(
    select(_c.recipient, func.count(), func.count().filter(_c.about.is_(None)))
    .where(among(_c.recipient, "owners"), _c.copied_at > param("since"))
    .group_by(_c.recipient)
)
_MARK_COPIED = Query(update(texts).where(among(_c.id, "ids")).values(copied_at=param("at")))
_LEAVE_OUT = Query(
    update_skip_locked(
        texts,
        _c.recipient == param("owner"),
        in_line,
        unclaimed,
        _is_notice,
        _c.about.is_not(None),
        _c.copied_at.is_(None),
    )
    .values(state="cancelled", detail=param("why"))
    .returning(_c.id)
)


async def of_lines(db: Connection, numbers: Collection[str]) -> list[StoredNotice]:
    """To these lines and to their owners about them, oldest first."""
    return list(map(StoredNotice._make, await db.rows(_OF_LINES, lines=list(numbers))))


async def by_id(db: Connection, ids: Collection[int]) -> list[StoredNotice]:
    """Those of these texts that are notices."""
    return list(map(StoredNotice._make, await db.rows(_BY_ID, ids=list(ids))))


async def recent_copies(
    db: Connection, owners: Collection[str], since: Instant
) -> dict[str, tuple[int, bool]]:
    """For each owner: how many copies have been let go since then, and whether a summary has."""
    rows = await db.rows(_RECENT_COPIES, owners=list(owners), since=since)
    return {row[0]: (row[1], bool(row[2])) for row in rows}


async def mark_copied(db: Connection, ids: list[int], at: Instant) -> None:
    if ids:
        await db.run(_MARK_COPIED, ids=ids, at=at)


async def leave_out_copies(db: Connection, owner: str, now: int, why: str) -> int:
    """Cancel the copies that wait for this owner, and tell how many."""
    return len(await db.rows(_LEAVE_OUT, owner=owner, now=now, why=why))


async def add_summary(db: Connection, owner: str, body: str, at: Instant, sequence: int) -> None:
    """It is the one text with a `copied_at` that is about no line."""
    row = {"recipient": owner, "kind": "notice", "priority": NOTICE, "body": body}
    row |= {"created_at": at, "sequence": sequence, "copied_at": at}
    await db.insert(texts, list(row), [tuple(row.values())])
