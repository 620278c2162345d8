"""PostgreSQL through asyncpg. Row locks and advisory locks keep instances apart."""

from collections.abc import AsyncGenerator, AsyncIterator, Collection, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager, suppress
from typing import cast

import asyncpg
from sqlalchemy import Table
from sqlalchemy.dialects.postgresql.asyncpg import PGDialect_asyncpg

from storage.engine.database import ROWS_A_PAGE, Conflict, Connection, Database, Row, Unavailable

TIMEOUT_S = 10.0
_CONNECTIONS = 6
_SESSION = {
    "application_name": "saldobot",
    # An instance that freezes or is cut off must not keep its locks from the others.
    "idle_in_transaction_session_timeout": "10s",
    "lock_timeout": "8s",
    # The same for a machine that vanishes in the middle of a statement, which is not idle.
    "tcp_keepalives_idle": "5",
    "tcp_keepalives_interval": "2",
    "tcp_keepalives_count": "3",
    # Queue tables swing between empty and huge, so their statistics mislead. Every query on a
    # hot path has an index, and none runs long enough to repay compiling.
    "enable_seqscan": "off",
    "jit": "off",
}
_LOST_RACE = (asyncpg.UniqueViolationError, asyncpg.TransactionRollbackError)
_PASSING_FAULTS = (
    OSError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.PostgresSystemError,
    asyncpg.LockNotAvailableError,
    asyncpg.InvalidTransactionStateError,
    asyncpg.InvalidAuthorizationSpecificationError,
    asyncpg.InvalidCatalogNameError,
    asyncpg.InsufficientPrivilegeError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
)


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except _LOST_RACE as error:
        raise Conflict(f"PostgreSQL: {error.message}") from error
    except _PASSING_FAULTS as error:
        raise Unavailable(f"PostgreSQL: {str(error) or 'no answer in time'}") from error


class _Connection(Connection):
    dialect = PGDialect_asyncpg()  # type: ignore[no-untyped-call]

    def __init__(self, driver: asyncpg.Connection) -> None:
        self._driver = driver

    async def lock(self, keys: Collection[int]) -> None:
        if keys:
            sql = "SELECT pg_advisory_xact_lock(key) FROM unnest($1::bigint[]) AS key"
            await self._fetch(sql, [sorted(keys)])

    async def _fetch(self, sql: str, arguments: list[object]) -> Sequence[Row]:
        with translated_errors():
            return cast(Sequence[Row], await self._driver.fetch(sql, *arguments))

    async def _pages(
        self, sql: str, arguments: list[object]
    ) -> AsyncGenerator[Sequence[Row], None]:
        await self._fetch(f"DECLARE pages NO SCROLL CURSOR FOR {sql}", arguments)
        with translated_errors():
            # Prepared afresh, since the cached statement would remember another query's columns.
            fetch = await self._driver.prepare(f"FETCH {ROWS_A_PAGE} FROM pages")
            while page := await fetch.fetch():
                yield page
        await self.control("CLOSE pages")

    async def _run_many(self, sql: str, rows: Sequence[Row]) -> None:
        with translated_errors():
            await self._driver.executemany(sql, rows)

    async def _insert(
        self, table: Table, columns: tuple[str, ...], rows: Sequence[Row], ending: str
    ) -> None:
        names = ", ".join(f'"{column}"' for column in columns)
        arrays = ", ".join(
            f"${number}::{table.c[column].type.compile(self.dialect).split()[0]}[]"
            for number, column in enumerate(columns, 1)
        )
        sql = f'INSERT INTO "{table.name}" ({names}) SELECT * FROM unnest({arrays}){ending}'
        await self._fetch(sql, list(zip(*rows, strict=True)))

    async def control(self, sql: str) -> None:
        with translated_errors():
            await self._driver.execute(sql)


async def _keep_session(driver: asyncpg.Connection) -> None:
    """Nothing of ours outlives a transaction, so the pool's reset would be a wasted round trip."""


class PostgresDatabase(Database):
    shared = True

    def __init__(self, pool: asyncpg.Pool) -> None:
        self._pool = pool

    @classmethod
    async def connect(cls, url: str) -> "PostgresDatabase":
        with translated_errors():
            pool = await asyncpg.create_pool(
                url,
                min_size=0,  # or the pool logs a trace for each attempt to refill in an outage
                max_size=_CONNECTIONS,
                timeout=TIMEOUT_S,
                command_timeout=3 * TIMEOUT_S,
                server_settings=_SESSION,
                reset=_keep_session,
            )
        return cls(pool)

    @asynccontextmanager
    async def _session(self, begin: str | None) -> AsyncIterator[Connection]:
        with translated_errors():
            driver = await self._pool.acquire(timeout=TIMEOUT_S)
        connection = _Connection(driver)
        try:
            if begin:
                await connection.control(begin)
            yield connection
            if begin:
                await connection.control("COMMIT")
        except BaseException:
            if begin:
                await self._abandon(driver)
            raise
        finally:
            with translated_errors():
                await self._pool.release(driver, timeout=TIMEOUT_S)

    @staticmethod
    async def _abandon(driver: asyncpg.Connection) -> None:
        """Roll back if the connection still works. The pool replaces one that does not."""
        with suppress(Unavailable), translated_errors():
            await driver.execute("ROLLBACK", timeout=TIMEOUT_S)

    def transaction(self) -> AbstractAsyncContextManager[Connection]:
        return self._session("BEGIN ISOLATION LEVEL READ COMMITTED")

    def read(self, *, snapshot: bool = False) -> AbstractAsyncContextManager[Connection]:
        return self._session(
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY" if snapshot else None
        )

    async def close(self) -> None:
        self._pool.terminate()
