"""Migrates a PostgreSQL database in one transaction. Instances that start together take turns."""

from sqlalchemy import NullPool, exc

from storage.engine.database import StorageError
from storage.engine.postgres_errors import translated_errors
from storage.engine.postgres_hosts import Hosts
from storage.upkeep.postgres_survey import survey
from storage.upkeep.revisions import WAIT_FOR_OTHER_S, Upgrade

_MIGRATION_LOCK = -1
_PREPARATIONS = (
    f"SET LOCAL lock_timeout = '{WAIT_FOR_OTHER_S}s'",
    "SET LOCAL statement_timeout = 0",  # providers give roles one
    # Or the server builds a killed instance's index to the end, and holds its locks meanwhile.
    "SELECT set_config(name, '1s', true) FROM pg_settings "
    "WHERE name = 'client_connection_check_interval' AND version() LIKE '%linux%'",
    f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})",
)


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
            async with upgrade.reporting(), engine.begin() as connection:
                for statement in _PREPARATIONS:
                    await connection.exec_driver_sql(statement)
                await connection.run_sync(upgrade.run)
    except exc.DBAPIError as error:
        raise StorageError(f"PostgreSQL: {error.orig}") from None
    finally:
        await engine.dispose()
