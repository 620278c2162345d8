"""PostgreSQL through asyncpg. Row locks and advisory locks keep instances apart."""

import zlib
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import cast

from sqlalchemy import Table
from sqlalchemy.dialects.postgresql.asyncpg import PGDialect_asyncpg

from storage.engine.database import (
    REVISION_QUERY,
    ROWS_PER_PAGE,
    Connection,
    Database,
    Row,
    SchemaChanged,
    Unavailable,
)
from storage.engine.postgres_errors import ServerLost, translated_errors
from storage.engine.postgres_hosts import Driver, Hosts
from storage.engine.postgres_pool import Pool

TIMEOUT_S = 10.0
_CONNECTIONS = 6
_SESSION = {
    # An instance that freezes or is cut off must not keep its locks from the others.
    "idle_in_transaction_session_timeout": "10s",
    "lock_timeout": "8s",
    "statement_timeout": "30s",
    # The same for a machine that vanishes in the middle of a statement, which is not idle.
    "tcp_keepalives_idle": "5",
    "tcp_keepalives_interval": "2",
    "tcp_keepalives_count": "3",
    # Queue tables swing between empty and huge, so their statistics mislead. Every query on a
    # hot path has an index, and none runs long enough to repay compiling.
    "enable_seqscan": "off",
    "jit": "off",
}
_READ_COMMITTED = "BEGIN ISOLATION LEVEL READ COMMITTED"
# pg_dump and pg_restore empty the search_path, and a pooler hands their session on as it is.
REGAIN_SEARCH_PATH = (
    "SELECT set_config('search_path', NULL, true) WHERE current_setting('search_path') = ''"
)


def _set(scope: str, **instead: str) -> str:
    return "".join(
        f"; SET {scope} {name} = '{value}'" for name, value in (_SESSION | instead).items()
    )


class _PostgresConnection(Connection):
    dialect = PGDialect_asyncpg()  # type: ignore[no-untyped-call]

    def __init__(self, driver: Driver) -> None:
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
        cursor = f"pages_{zlib.crc32(sql.encode())}"  # a prepared FETCH remembers its columns
        await self._fetch(f"DECLARE {cursor} NO SCROLL CURSOR FOR {sql}", arguments)
        while page := await self._fetch(f"FETCH {ROWS_PER_PAGE} FROM {cursor}", []):
            yield page
        await self.control(f"CLOSE {cursor}")

    async def _run_many(self, sql: str, rows: Sequence[Row]) -> None:
        with translated_errors():
            await self._driver.executemany(sql, rows)

    async def _insert(
        self, table: Table, columns: tuple[str, ...], rows: Sequence[Row], ending: str
    ) -> None:
        names = ", ".join(f'"{table.c[column].name}"' for column in columns)
        arrays = ", ".join(
            f"${number}::{table.c[column].type.compile(self.dialect).split()[0]}[]"
            for number, column in enumerate(columns, 1)
        )
        sql = f'INSERT INTO "{table.name}" ({names}) SELECT * FROM unnest({arrays}){ending}'
        await self._fetch(sql, list(zip(*rows, strict=True)))

    async def control(self, sql: str) -> str:
        """Run statements that have no parameters. Returns the last one's status."""
        with translated_errors():
            return cast(str, await self._driver.execute(sql))

    async def begin_writing(self, begin: str, revision: str) -> None:
        """Begin and check the schema in one round trip.

        An upgrade locks the table that is read here, so the schema cannot change until the commit.
        """
        check = f"{REVISION_QUERY} WHERE version_num = '{revision}'"
        if await self.control(f"{begin}; {check}") != "SELECT 1":
            rows = await self._fetch(REVISION_QUERY, [])
            raise SchemaChanged(rows[0][0] if rows else None, revision)


class PostgresDatabase(Database):
    shared = True

    def __init__(self, hosts: Hosts, revision: str) -> None:
        self._hosts = hosts
        self._revision = revision
        self._pool = Pool(self._connect, _CONNECTIONS)

    async def _connect(self) -> Driver:
        driver = await self._hosts.connect(statement_timeout_s=3 * TIMEOUT_S)
        try:
            if not driver.is_pooled:
                with translated_errors():
                    await driver.execute(_set("SESSION"), timeout=TIMEOUT_S)
        except BaseException:
            driver.terminate()
            raise
        return driver

    @asynccontextmanager
    async def _session(
        self, begin: str | None, *, writes: bool = False
    ) -> AsyncIterator[Connection]:
        driver = await self._pool.borrow(TIMEOUT_S)
        connection = _PostgresConnection(driver)
        if driver.is_pooled:
            # A pooler keeps us in one session only for a transaction, and then gives the session to
            # another client. So everything runs in a transaction, with settings that end with it.
            overrides = {} if begin else {"idle_in_transaction_session_timeout": "0"}
            begin = (begin or _READ_COMMITTED) + _set("LOCAL", **overrides)
            begin += f"; {REGAIN_SEARCH_PATH}"
        try:
            if begin and writes:
                await connection.begin_writing(begin, self._revision)
            elif begin:
                await connection.control(begin)
            yield connection
            if begin:
                await connection.control("COMMIT")
        except ServerLost:
            driver.terminate()
            self._pool.drop_idle()
            raise
        except Exception:
            if begin:
                await self._abandon(driver)
            raise
        except BaseException:
            # Asking the server to cancel would wait on a silent host. It would also end a commit's
            # wait for the standby, and show the others rows that a failover can still lose.
            driver.terminate()
            raise
        finally:
            self._pool.give_back(driver)

    @staticmethod
    async def _abandon(driver: Driver) -> None:
        """Roll back if the connection still works. The pool replaces one that does not."""
        try:
            with suppress(Unavailable), translated_errors():
                await driver.execute("ROLLBACK", timeout=TIMEOUT_S)
        finally:
            if driver.is_closed() or driver.is_in_transaction():
                driver.terminate()

    def transaction(self) -> AbstractAsyncContextManager[Connection]:
        return self._session(_READ_COMMITTED, writes=True)

    def read(self, *, snapshot: bool = False) -> AbstractAsyncContextManager[Connection]:
        return self._session(
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY" if snapshot else None
        )

    async def close(self) -> None:
        await self._pool.close()
