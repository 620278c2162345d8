"""The interface that SQLite and PostgreSQL both implement: `Database`, `Connection` and errors."""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Collection, Sequence
from contextlib import AbstractAsyncContextManager, aclosing
from operator import itemgetter
from typing import TypeVar

from sqlalchemy import Dialect, Table

from storage.engine.query import Query
from storage.engine.query import Row as Row

T = TypeVar("T")
ROWS_PER_PAGE = 500
REVISION_QUERY = "SELECT version_num FROM alembic_version"


class StorageError(Exception):
    """The database cannot be used, and the message says why."""

    def __init__(self, message: str, *, public: str | None = None) -> None:
        """If the message may name a path, a host or an account, give `public` without them."""
        super().__init__(message)
        self.public = public or message


class Unavailable(StorageError):
    """Down, locked or full. The work is not acknowledged, and may be tried again."""


class Conflict(Unavailable):
    """Another transaction got there first. Running this one again will see its result."""


class SchemaChanged(Unavailable):
    """Another release has migrated the database. Writing by this release's rules could do harm."""

    def __init__(self, found: str | None, ours: str) -> None:
        if found and found > ours:
            change, cure = "was upgraded by a newer release", "upgrade this instance too"
        else:
            change, cure = "was replaced", "restart this instance"
        super().__init__(
            f"the database {change}, and has schema {found} instead of {ours}; "
            f"nothing more is written, so {cure}"
        )


class Connection(ABC):
    dialect: Dialect

    async def rows(self, query: Query[T], /, **parameters: object) -> list[T]:
        compiled = query.compiled(self.dialect)
        return query.typed(await self._fetch(compiled.sql, compiled.arguments(parameters)))

    async def row(self, query: Query[T], /, **parameters: object) -> T | None:
        """The first row, or None if there is none."""
        rows = await self.rows(query, **parameters)
        return rows[0] if rows else None

    async def one(self, query: Query[T], /, **parameters: object) -> T:
        """The row of a query that always gives exactly one, such as a count."""
        (row,) = await self.rows(query, **parameters)
        return row

    async def pages(
        self, query: Query[T], /, **parameters: object
    ) -> AsyncGenerator[list[T], None]:
        """The rows a few at a time, for a result that need not fit in memory. Needs a snapshot."""
        compiled = query.compiled(self.dialect)
        async with aclosing(self._pages(compiled.sql, compiled.arguments(parameters))) as pages:
            async for page in pages:
                yield query.typed(page)

    async def run(self, query: Query[object], /, **parameters: object) -> None:
        await self.rows(query, **parameters)

    async def run_many(self, query: Query, names: Sequence[str], rows: Sequence[Row]) -> None:
        """Run once for each row, whose values are those of the parameters `names`."""
        if not rows:
            return
        compiled = query.compiled(self.dialect)
        if list(compiled.names) != list(names):
            order = itemgetter(*(names.index(name) for name in compiled.names))
            rows = [order(row) for row in rows]
        await self._run_many(compiled.sql, rows)

    async def insert(
        self,
        table: Table,
        columns: Sequence[str],
        rows: Sequence[Row],
        *,
        skip_repeats: bool = False,
    ) -> None:
        """Add rows in bulk. Serial keys are assigned in the order given."""
        if rows:
            ending = " ON CONFLICT DO NOTHING" if skip_repeats else ""
            await self._insert(table, tuple(columns), rows, ending)

    @abstractmethod
    async def lock(self, keys: Collection[int]) -> None:
        """Lock these keys until the transaction ends. It is for things that have no row to lock."""

    @abstractmethod
    async def _fetch(self, sql: str, arguments: list[object]) -> Sequence[Row]: ...

    @abstractmethod
    def _pages(self, sql: str, arguments: list[object]) -> AsyncGenerator[Sequence[Row], None]: ...

    @abstractmethod
    async def _run_many(self, sql: str, rows: Sequence[Row]) -> None: ...

    @abstractmethod
    async def _insert(
        self, table: Table, columns: tuple[str, ...], rows: Sequence[Row], ending: str
    ) -> None: ...


class Database(ABC):
    shared: bool
    """Whether several instances of the service may run on it."""

    @abstractmethod
    def transaction(self) -> AbstractAsyncContextManager[Connection]:
        """When the block ends, all that it wrote is durable. If it raises, nothing is written.

        Raises `SchemaChanged` if the schema is no longer the one that was opened.
        """

    @abstractmethod
    def read(self, *, snapshot: bool = False) -> AbstractAsyncContextManager[Connection]:
        """A connection that waits for no writer. With `snapshot`, its queries see one moment."""

    def quick_read(self) -> AbstractAsyncContextManager[Connection]:
        """Like `read`, but only for a few rows by key: SQLite runs it on the event loop."""
        return self.read()

    @abstractmethod
    async def close(self) -> None: ...
