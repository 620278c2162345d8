"""Finding a number inside the text of rows that belong to someone else."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Column, ColumnElement, func, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.tables.broadcasts.broadcasts import audiences
from storage.tables.conversation.inbox import inbox
from storage.tables.events.events import events, may_name_others
from storage.tables.outbox.texts import texts
from storage.tables.staff.audit import audit
from storage.tables.staff.uploads import uploads

_ROWS_A_STEP = 10_000


class Mention(NamedTuple):
    key: int
    text: str


class Place:
    """A column, in the rows where `among` holds."""

    def __init__(
        self, column: Column[str], *among: ColumnElement[bool], is_json: bool = False
    ) -> None:
        self.is_json = is_json
        table = column.table
        (key,) = table.primary_key
        later = (*among, key > param("after"))
        step = select(key.label("key")).where(*later).order_by(key).limit(param("most")).subquery()
        self._step_end = Query(select(func.max(step.c.key)))
        self._find = Query(
            select(key, column).where(*later, key <= param("last"), column.like(param("pattern")))
        )
        self._rewrite = Query(
            update(table)
            .where(key == param("key"), column == param("old"))
            .values({column: param("new")})
        )

    async def search(self, db: Connection, pattern: str, **given: object) -> list[Mention]:
        """By a LIKE pattern, in steps, so that no query runs long however large the table."""
        found: list[Mention] = []
        after = 0
        while last := await db.value(self._step_end, after=after, most=_ROWS_A_STEP, **given):
            rows = await db.rows(self._find, after=after, last=last, pattern=pattern, **given)
            found += map(Mention._make, rows)
            after = last
        return found

    async def rewrite(self, db: Connection, changes: Sequence[tuple[int, str, str]]) -> None:
        """Each is a key, the text that was found, and the text to put in its place."""
        await db.run_many(self._rewrite, ["key", "old", "new"], changes)


_to_owner = (
    texts.c.recipient == param("owner"),
    texts.c.sequence > param("since"),
    texts.c.about.is_(None),
)

ELSEWHERE = {
    "event": Place(
        events.c.data, may_name_others, events.c.msisdn != param("number"), is_json=True
    ),
    "audit_entry": Place(audit.c.detail, audit.c.subject != param("number")),
    "inbox_text": Place(inbox.c.text, inbox.c.sender != param("number")),
    "inbox_answer": Place(inbox.c.answer, inbox.c.sender != param("number")),
    "upload": Place(uploads.c.rejects, is_json=True),
    "upload_name": Place(uploads.c.name),
}
OWNERS_TEXTS = (Place(texts.c.body, *_to_owner), Place(texts.c.asked, *_to_owner))

_LISTS = Query(
    select(audiences.c.broadcast_id)
    .where(audiences.c.audience.like(param("pattern")))
    .order_by(audiences.c.broadcast_id)
)


async def broadcasts_listing(db: Connection, msisdn: str) -> list[int]:
    return [row[0] for row in await db.rows(_LISTS, pattern=f'%"{msisdn}"%')]
