"""Migrates a PostgreSQL database in one transaction. Instances that start together take turns."""

import asyncio
import time
from typing import TYPE_CHECKING

from sqlalchemy import NullPool, exc

from storage.engine.database import StorageError
from storage.engine.postgres import REGAIN_SEARCH_PATH
from storage.engine.postgres_errors import translated_errors
from storage.engine.postgres_hosts import Hosts
from storage.upkeep.postgres_survey import survey
from storage.upkeep.revisions import (
    REVISIONS,
    WAIT_FOR_OTHER_S,
    DatabaseInUse,
    Upgrade,
    revision_of,
)

if TYPE_CHECKING:
    from sqlalchemy.ext.asyncio import AsyncConnection

_MIGRATION_LOCK = -1
_WAIT_FOR_LOCKS = f"SET LOCAL lock_timeout = '{WAIT_FOR_OTHER_S}s'"
_PREPARATIONS = (
    REGAIN_SEARCH_PATH,
    _WAIT_FOR_LOCKS,
    "SET LOCAL statement_timeout = 0",  # hosting providers set one by default
    # Without this, if we are killed, the server goes on building an index and holds our locks.
    "SELECT set_config(name, '1s', true) FROM pg_settings "
    "WHERE name = 'client_connection_check_interval' AND version() LIKE '%linux%'",
    f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})",
)
_LOCK_NOT_AVAILABLE = "55P03"
_WATCH_S, _WATCH_STEP_S = 1.0, 0.02
_OTHER_SESSIONS = """
    SELECT EXISTS (
        SELECT FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
    ) AS any_connected, EXISTS (
        SELECT FROM pg_locks WHERE relation = 'lines'::regclass AND NOT granted
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    ) AS any_waiting
"""


async def migrate_postgres(hosts: Hosts, *, to_write: bool = True) -> None:
    """With `to_write`, a database that the service could not run on is refused even if current."""
    found = await survey(hosts)
    if found.faults and (to_write or not found.is_current):
        raise StorageError(f"PostgreSQL: {'; '.join(found.faults)}")
    if not found.is_current:
        await run_upgrade(hosts, Upgrade())


async def run_upgrade(hosts: Hosts, upgrade: Upgrade) -> None:
    from sqlalchemy.ext.asyncio import create_async_engine  # slow to import, and seldom needed

    engine = create_async_engine(
        "postgresql+asyncpg://",
        poolclass=NullPool,
        connect_args={
            "async_creator_fn": hosts.connect,
            # Nameless statements, since a pooler would hand named ones on to its next client.
            "prepared_statement_cache_size": 0,
            "prepared_statement_name_func": str,
        },
    )
    try:
        with translated_errors():
            async with upgrade.reporting():
                while True:
                    try:
                        async with engine.begin() as connection:
                            return await _upgrade_once(connection, upgrade)
                    except DatabaseInUse as in_use:
                        await asyncio.sleep(upgrade.pause_after(in_use))
    except exc.DBAPIError as error:
        raise StorageError(f"PostgreSQL: {error.orig}") from None
    finally:
        await engine.dispose()


async def _upgrade_once(connection: "AsyncConnection", upgrade: Upgrade) -> None:
    for statement in _PREPARATIONS:
        await connection.exec_driver_sql(statement)
    if await connection.run_sync(revision_of) not in (None, REVISIONS[-1]):
        await _require_no_instance(connection)
        # Every write of an instance reads this table first, so none can overlap the upgrade.
        await connection.exec_driver_sql("LOCK TABLE alembic_version")
    await connection.run_sync(upgrade.run)


async def _require_no_instance(connection: "AsyncConnection") -> None:
    """Lock the table of lines, and watch for a moment whether anyone comes to wait for it.

    Every release reads that table four times a second. So this finds a running instance whatever
    its role and application name, and also behind a pooler, whose idle sessions prove nothing.
    """
    in_use = DatabaseInUse("another process is using its tables")
    try:
        await connection.exec_driver_sql("SET LOCAL lock_timeout = '2s'")
        await connection.exec_driver_sql("LOCK TABLE lines")
    except exc.DBAPIError as error:
        if getattr(error.orig, "sqlstate", None) == _LOCK_NOT_AVAILABLE:
            raise in_use from None
        raise
    deadline = time.monotonic() + _WATCH_S
    while True:
        await connection.exec_driver_sql("SELECT pg_stat_clear_snapshot()")
        others = (await connection.exec_driver_sql(_OTHER_SESSIONS)).one()
        if others.any_waiting:
            raise in_use
        if not others.any_connected or time.monotonic() > deadline:
            break
        await asyncio.sleep(_WATCH_STEP_S)
    await connection.exec_driver_sql(_WAIT_FOR_LOCKS)
