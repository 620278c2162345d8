"""One webhook endpoint's queue of events: what is due, leases, retries and the backlog.

`push_due` is the real time of an event's next attempt. To lease an event, an instance sets it to a
time in the future, and later proves that it holds the lease by giving that value. If the value has
changed, another instance has taken the event over.
"""

from collections.abc import Collection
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

from storage.engine.database import Connection
from storage.engine.query import Query, RowT_co, among, param, update_skip_locked
from storage.engine.schema import constant
from storage.tables.events.events import events, unindexed_due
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
    return unindexed_due(rows).is_not(None)


class _Queries:
    """The same statements serve the event log, for `default`, and the table of posts."""

    def __init__(self, table: Table) -> None:
        c, waits, earlier = table.c, _waits(table), table.alias("earlier")
        chosen, on_line = among(c.id, "ids"), c.msisdn == param("number")
        # Only the statements that go through the backlog may use its index.
        in_backlog = c.push_due.is_not(None) if table is events else waits
        is_due = unindexed_due(table) <= param("now")
        is_held = among(unindexed_due(table), "leases")
        due = {"push_due": param("due")}

        def take(*where: ColumnElement[bool]) -> Update | Delete:
            if table is events:
                return update(table).where(waits, *where).values(push_due=None)
            return delete(table).where(waits, *where)

        def move(*where: ColumnElement[bool]) -> Query:
            return Query(update_skip_locked(table, waits, *where).where(waits).values(due))

        behind = exists().where(_waits(earlier), earlier.c.msisdn == c.msisdn, earlier.c.id < c.id)
        pending = select(c.id, c.msisdn, c.push_attempts.label("attempts"))
        in_turn = pending.where(in_backlog, c.push_due <= param("now"), ~behind)
        in_turn = in_turn.order_by(c.push_due, c.id)
        self.due = Query(in_turn.limit(param("most")), PendingPost)
        untried = in_turn.where(c.push_attempts + 0 == 0)
        self.due_untried = Query(untried.limit(param("most")), PendingPost)
        self.waiting = Query(pending.where(waits, chosen), PendingPost)
        self.still_due = Query(
            select(c.id).where(waits, chosen, is_due, ~behind).with_for_update(skip_locked=True),
            int,
        )
        self.set_due = Query(update(table).where(waits, chosen).values(due))
        held = update(table).where(waits, chosen, is_held).values(due).returning(c.id)
        self.renew = Query(held, int)
        self.retry = Query(held.values(push_attempts=param("attempts")), int)
        self.take = Query(take(chosen, is_held))
        self.skip = Query(take(chosen).returning(c.msisdn), str)
        self.move_due = move(among(c.msisdn, "numbers"), is_due)
        self.move_later = move(on_line, c.id + 0 > param("event"))
        self.release = Query(
            update(table)
            .where(in_backlog, c.push_due.between(param("now"), param("until")))
            .values(push_due=param("now"))
        )
        self.any_before = Query(
            select(c.id).where(waits, on_line, c.id < param("event")).limit(1), int
        )
        counted = select(func.count().label("waiting"), func.min(c.id + 0).label("oldest_id"))
        totals = counted.where(in_backlog).subquery()
        sequence = (
            select(events.c.sequence).where(events.c.id == totals.c.oldest_id).scalar_subquery()
        )
        self.backlog = Query(select(totals, sequence.label("oldest_sequence")), WebhookBacklog)
        # Appending "" hides the column from its indexes. A scan by id is better, as its first row
        # usually matches.
        its = in_backlog
        if table is not events:
            its = c.endpoint.concat(constant("")) == param("endpoint")
        failed = select(c.id).where(its, c.id >= param("event"), c.push_attempts > 0)
        self.failing = Query(failed.order_by(c.id).limit(1), int)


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

    async def _rows(self, query: Query[RowT_co], **parameters: object) -> list[RowT_co]:
        return await self._db.rows(query, endpoint=self._endpoint, **parameters)

    async def due(self, now: int, most: int) -> list[PendingPost]:
        """Events whose attempt is due, and that no earlier event of their number holds back."""
        return await self._rows(self._sql.due, now=now, most=most)

    async def due_untried(self, now: int, most: int) -> list[PendingPost]:
        """The same, without those that have failed before."""
        return await self._rows(self._sql.due_untried, now=now, most=most)

    async def waiting_among(self, ids: list[int]) -> list[PendingPost]:
        return await self._rows(self._sql.waiting, ids=ids)

    async def lease(self, ids: list[int], now: int, until: int) -> set[int]:
        """Take those of `ids` that no other instance has taken meanwhile."""
        taken = await self._rows(self._sql.still_due, ids=ids, now=now)
        await self._rows(self._sql.set_due, ids=taken, due=until)
        return set(taken)

    async def renew(self, event: int, leases: list[int], until: int) -> bool:
        return bool(await self._rows(self._sql.renew, ids=[event], leases=leases, due=until))

    async def release_all(self, now: int, until: int) -> None:
        """End all leases, which expire by `until`. Retries due by then are also made due now."""
        await self._rows(self._sql.release, now=now, until=until)

    async def mark_taken(self, ids: list[int], leases: list[int]) -> None:
        await self._rows(self._sql.take, ids=ids, leases=leases)

    async def retry(self, post: PendingPost, leases: list[int], now: int, due: int) -> bool:
        """Schedule a retry, or return False if the lease is no longer ours.

        The line's later events wait too, so that `due` need not scan them.
        """
        again = {"ids": [post.id], "leases": leases, "attempts": post.attempts + 1}
        if is_ours := bool(await self._rows(self._sql.retry, due=due, **again)):
            await self.move([post.msisdn], now, due)
        return is_ours

    async def move(self, numbers: Collection[str], now: int, due: int) -> None:
        """Reschedule to `due` those events of these lines that are due now."""
        await self._rows(self._sql.move_due, numbers=list(numbers), now=now, due=due)

    async def skip(self, event: int) -> bool:
        """Give an event up, and let those behind it go. False if it was not waiting."""
        for msisdn in await self._rows(self._sql.skip, ids=[event]):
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
        return await self._db.one(self._sql.backlog, endpoint=self._endpoint)

    async def oldest_failing(self, oldest: int) -> int | None:
        """The first waiting event whose post has failed. The search starts from `oldest`."""
        return next(iter(await self._rows(self._sql.failing, event=oldest)), None)
