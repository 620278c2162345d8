"""Keeps PostgreSQL's statistics true of the queues, which swing between empty and huge.

While it believes a queue empty, all its indexes look equally cheap, and it may read the whole queue
for each row. Autovacuum does not notice a backlog of texts that is less than a tenth of all texts.
"""

from typing import NamedTuple

from sqlalchemy import ColumnElement, Table, func, select, text

from storage.engine.database import Connection
from storage.engine.query import Query
from storage.engine.schema import int_constant
from storage.tables.outbox.texts import queued, texts
from storage.tables.webhooks.posts import posts

_LONG = 500  # rows; a shorter queue is quick to read by any plan
# Waiting for the lock would cancel an autovacuum, and PostgreSQL 11 has no SKIP_LOCKED for this.
_ANALYZE = """DO $$ BEGIN
    LOCK TABLE {table} IN SHARE UPDATE EXCLUSIVE MODE NOWAIT;
    ANALYZE {table};
EXCEPTION WHEN lock_not_available THEN NULL;
END $$"""


class Queue(NamedTuple):
    name: str
    length: Query[int]
    analyze: Query

    async def is_long(self, db: Connection) -> bool:
        return await db.one(self.length) >= _LONG


def _queue(table: Table, *waits: ColumnElement[bool]) -> Queue:
    some = select(table.c.id).where(*waits).limit(int_constant(_LONG)).subquery()
    length = Query(select(func.count()).select_from(some), int)
    return Queue(table.name, length, Query(text(_ANALYZE.format(table=table.name))))


QUEUES = (_queue(texts, queued), _queue(posts))
