"""Reads lines for callers that only look, such as traffic decisions: many lines in one query."""

import asyncio
from collections.abc import Awaitable, Callable

from storage.engine.database import Connection, Database, Row
from storage.records import Instant, Line
from storage.tables.lines import lines

_Found = tuple[dict[str, Row], Instant]


class BatchedReader:
    """Collects the numbers asked for in one turn of the event loop, and reads them together.

    The query starts only after every caller has asked, so a caller always sees its own earlier
    writes.
    """

    def __init__(self, database: Database, now: Callable[[Connection], Awaitable[Instant]]) -> None:
        self._database, self._now = database, now
        self._asked: list[tuple[str, asyncio.Future[_Found]]] = []
        self._queries: set[asyncio.Task[None]] = set()

    async def line(self, msisdn: str) -> tuple[Line | None, Instant]:
        """The caller's own copy of the line, and the time."""
        loop = asyncio.get_running_loop()
        if not self._asked:
            self._queries.add(query := loop.create_task(self._answer()))
            query.add_done_callback(self._queries.discard)
        answer: asyncio.Future[_Found] = loop.create_future()
        self._asked.append((msisdn, answer))
        rows, now = await answer
        return (lines.from_row(rows[msisdn]) if msisdn in rows else None), now

    async def _answer(self) -> None:
        asked, self._asked = self._asked, []
        try:
            async with self._database.quick_read() as db:
                rows = await lines.read_rows(db, {msisdn for msisdn, _ in asked})
                found = rows, await self._now(db)
        except Exception as error:
            for _, answer in asked:
                if not answer.done():
                    answer.set_exception(error)
        else:
            for _, answer in asked:
                if not answer.done():
                    answer.set_result(found)
