"""One endpoint's queue: what is due, leases, retries and the backlog.

`push_due` is the real time of the next attempt. A lease is a `push_due` in the future, and its
holder proves itself by that value: whoever sets another has taken the event over.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import (
    ColumnElement,
    Delete,
    FromClause,
    Table,
    Update,
    delete,
    exists,
    func,
    select,
    update,
)

from storage.engine.database import Connection, Row
from storage.engine.query import Query, among, param, update_skip_locked
from storage.engine.schema import constant
from storage.tables.events.events import events
from storage.tables.webhooks import posts
from storage.tables.webhooks.endpoints import DEFAULT
from storage.tables.webhooks.posts import EventSummary


class PendingPost(NamedTuple):
    id: int  # the event's
    msisdn: str
    attempts: int


class WebhookBacklog(NamedTuple):
    waiting: int
    oldest_id: int | None
    oldest_sequence: int | None


def _waits(rows: FromClause) -> ColumnElement[bool]:
    if "endpoint" in rows.c:
        return rows.c.endpoint == param("endpoint")
    return rows.c.push_due.is_not(None)


class _Queries:
    def __init__(self, table: Table) -> None:
        c, waits, earlier = table.c, _waits(table), table.alias("earlier")
        chosen, on_line = among(c.id, "ids"), c.msisdn == param("number")
        # Adding zero keeps the planner off an index that would lead through the whole backlog.
        is_due, is_held = c.push_due + 0 <= param("now"), among(c.push_due + 0, "leases")
        due = {"push_due": param("due")}

        def take(*where: ColumnElement[bool]) -> Update | Delete:
            if table is events:
                return update(table).where(waits, *where).values(push_due=None)
            return delete(table).where(waits, *where)

        def move(*where: ColumnElement[bool]) -> Query:
            return Query(update_skip_locked(table, waits, *where).where(waits).values(due))

        behind = exists().where(_waits(earlier), earlier.c.msisdn == c.msisdn, earlier.c.id < c.id)
        self.due = Query(
            select(c.id, c.msisdn, c.push_attempts)
            .where(waits, c.push_due <= param("now"), ~behind)
            .order_by(c.push_due, c.id)
            .limit(param("most"))
        )
        self.still_due = Query(
            select(c.id).where(waits, chosen, is_due, ~behind).with_for_update(skip_locked=True)
        )
        self.set_due = Query(update(table).where(waits, chosen).values(due))
        held = update(table).where(waits, chosen, is_held).values(due).returning(c.id)
        self.renew = Query(held)
        self.retry = Query(held.values(push_attempts=param("attempts")))
        self.take = Query(take(chosen, is_held))
        self.skip = Query(take(chosen).returning(c.msisdn))
        self.move_due = move(among(c.msisdn, "numbers"), is_due)
        self.move_later = move(on_line, c.id + 0 > param("event"))
        self.release = Query(
            update(table)
            .where(waits, c.push_due.between(param("now"), param("until")))
            .values(push_due=param("now"))
        )
        self.any_before = Query(select(c.id).where(waits, on_line, c.id < param("event")).limit(1))
        counted = select(func.count().label("count"), func.min(c.id + 0).label("first"))
        totals = counted.where(waits).subquery()
        sequence = select(events.c.sequence).where(events.c.id == totals.c.first).scalar_subquery()
        self.backlog = Query(select(totals, sequence))
        # Adding nothing, likewise: by id, the first row is nearly always the one.
        its = waits if table is events else c.endpoint.concat(constant("")) == param("endpoint")
        failed = select(c.id).where(its, c.id >= param("event"), c.push_attempts > 0)
        self.failing = Query(failed.order_by(c.id).limit(1))


_OF_DEFAULT, _OF_ADDED = _Queries(events), _Queries(posts.posts)
_MARK_AGAIN = Query(
    update(events)
    .where(among(events.c.id, "ids"))
    .values(push_due=events.c.sequence, push_attempts=0)
)


class WebhookQueue:
    def __init__(self, db: Connection, endpoint: str) -> None:
        self._db = db
        self._endpoint = endpoint
        self._sql = _OF_DEFAULT if endpoint == DEFAULT else _OF_ADDED

    async def _rows(self, query: Query, **parameters: object) -> Sequence[Row]:
        return await self._db.rows(query, endpoint=self._endpoint, **parameters)

    async def due(self, now: int, most: int) -> list[PendingPost]:
        """Events whose attempt is due, and that no earlier event of their number holds back."""
        return list(map(PendingPost._make, await self._rows(self._sql.due, now=now, most=most)))

    async def lease(self, ids: list[int], now: int, until: int) -> set[int]:
        """Take those of `ids` that no other instance has taken meanwhile."""
        taken = [row[0] for row in await self._rows(self._sql.still_due, ids=ids, now=now)]
        await self._rows(self._sql.set_due, ids=taken, due=until)
        return set(taken)

    async def renew(self, event: int, leases: list[int], until: int) -> bool:
        return bool(await self._rows(self._sql.renew, ids=[event], leases=leases, due=until))

    async def release_all(self, now: int, until: int) -> None:
        """End every lease, none of which runs past `until`. Retries due by then come early too."""
        await self._rows(self._sql.release, now=now, until=until)

    async def mark_taken(self, ids: list[int], leases: list[int]) -> None:
        await self._rows(self._sql.take, ids=ids, leases=leases)

    async def retry(self, post: PendingPost, leases: list[int], now: int, due: int) -> None:
        """The line's later events wait too, so that looking for work need not wade through them."""
        again = {"ids": [post.id], "leases": leases, "attempts": post.attempts + 1}
        if await self._rows(self._sql.retry, due=due, **again):
            await self.move([post.msisdn], now, due)

    async def move(self, numbers: Collection[str], now: int, due: int) -> None:
        """Give another time to those events of these lines that are due now."""
        await self._rows(self._sql.move_due, numbers=list(numbers), now=now, due=due)

    async def skip(self, event: int) -> bool:
        """Give an event up, and let those behind it go. False if it was not waiting."""
        for (msisdn,) in await self._rows(self._sql.skip, ids=[event]):
            await self._rows(self._sql.move_later, number=msisdn, event=event, due=0)
            return True
        return False

    async def put_back(self, again: list[EventSummary]) -> None:
        """Queue events anew, whether they were taken, are waiting or are being posted."""
        ids = [event.id for event in again]
        if self._endpoint == DEFAULT:
            await self._rows(_MARK_AGAIN, ids=ids)
        else:
            await self._rows(self._sql.skip, ids=ids)
            await posts.add(self._db, self._endpoint, again)

    async def has_before(self, msisdn: str, event: int) -> bool:
        return bool(await self._rows(self._sql.any_before, number=msisdn, event=event))

    async def backlog(self) -> WebhookBacklog:
        return WebhookBacklog._make((await self._rows(self._sql.backlog))[0])

    async def oldest_failing(self, oldest: int) -> int | None:
        """The first waiting event that has been tried in vain. It is seldom far from the oldest."""
        return next((row[0] for row in await self._rows(self._sql.failing, event=oldest)), None)
