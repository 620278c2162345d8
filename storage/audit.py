"""Who among the operator's people and programs did what."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Index, Table, Text

from storage.database import Connection
from storage.records import Instant
from storage.schema import Key, metadata, serial

audit = Table(
    "audit",
    metadata,
    serial(),
    Column("at", BigInteger, nullable=False),
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("subject", Key, nullable=False),  # a number, a broadcast, a user, a token or a file
    Column("detail", Text, nullable=False),
    Column("stamp", BigInteger, nullable=False),
    Index("audit_subject", "subject"),
    sqlite_autoincrement=True,
)


class AuditEntry(NamedTuple):
    at: Instant
    actor: str
    action: str
    subject: str
    detail: str
    stamp: int


async def append(db: Connection, entries: Sequence[AuditEntry]) -> None:
    await db.insert(audit, AuditEntry._fields, entries)
