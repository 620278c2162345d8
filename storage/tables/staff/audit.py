"""The audit log: what each of the operator's users, tokens and commands has done."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Index, Table, Text, or_, select

from storage.engine.database import Connection
from storage.engine.personal_data import exported_as, free_text, phone_number
from storage.engine.query import Query, among, flag, param
from storage.engine.schema import Key, metadata, serial
from storage.records import Instant

audit = Table(
    "audit",
    metadata,
    serial(),
    Column("at", BigInteger, nullable=False),
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    # A number, a broadcast, a user, a token or a file.
    # An erased number's entries stay, or erasing a line would hide who had done what to it.
    Column("subject", Key, nullable=False, info=phone_number("keep", "blank")),
    Column("detail", Text, nullable=False, info=free_text("audit_entry")),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    Index("audit_subject", "subject"),
    Index("audit_stamp", "sequence"),
    Index("audit_actor", "actor", "sequence"),
    sqlite_autoincrement=True,
    info=exported_as("audit_entries", "at actor action detail"),
)


class AuditEntry(NamedTuple):
    at: Instant
    actor: str
    action: str
    subject: str
    detail: str
    sequence: int


_latest = (
    select(*(audit.c[name] for name in AuditEntry._fields))
    .where(audit.c.sequence < param("before"))
    .order_by(audit.c.sequence.desc())
    .limit(param("most"))
)
_LATEST = Query(_latest, AuditEntry)
_about = _latest.where(audit.c.subject == param("subject"))
_ABOUT = Query(_about, AuditEntry)
_by = audit.c.actor == param("actor")
_BY = Query(_latest.where(_by), AuditEntry)
_in_filter = _latest.where(
    or_(flag("any_action"), audit.c.action == param("action")),
    audit.c.at >= param("start"),
    audit.c.at < param("end"),
)
# By whether an actor and a subject are named. Each has its own query, so that it uses their index.
_SEARCHES = {
    (has_actor, has_subject): Query(
        _in_filter.where(*[_by] * has_actor, *[audit.c.subject == param("subject")] * has_subject),
        AuditEntry,
    )
    for has_actor in (False, True)
    for has_subject in (False, True)
}
_CHOSEN = Query(_about.where(among(audit.c.action, "actions")), AuditEntry)


async def append(db: Connection, entries: Sequence[AuditEntry]) -> None:
    await db.insert(audit, AuditEntry._fields, entries)


async def latest(
    db: Connection, subject: str | None, before: int, most: int, actions: list[str] | None = None
) -> list[AuditEntry]:
    """The newest entries before this sequence, about one subject (and its `actions`) or all."""
    query = _CHOSEN if actions else _ABOUT if subject else _LATEST
    return await db.rows(query, subject=subject, actions=actions, before=before, most=most)


async def latest_by(db: Connection, actor: str, before: int, most: int) -> list[AuditEntry]:
    return await db.rows(_BY, actor=actor, before=before, most=most)


class AuditFilter(NamedTuple):
    """An empty text matches every entry."""

    actor: str
    subject: str
    action: str
    start: Instant
    end: Instant


async def search(db: Connection, wanted: AuditFilter, before: int, most: int) -> list[AuditEntry]:
    """Newest first."""
    query = _SEARCHES[bool(wanted.actor), bool(wanted.subject)]
    given = wanted._asdict() | {"any_action": not wanted.action}
    return await db.rows(query, **given, before=before, most=most)
