"""Checks, without writing, whether the service can run on a PostgreSQL database."""

from typing import NamedTuple

from storage.engine.database import REVISION_QUERY, StorageError
from storage.engine.postgres import REGAIN_SEARCH_PATH, TIMEOUT_S
from storage.engine.postgres_errors import translated_errors
from storage.engine.postgres_hosts import Driver, Hosts
from storage.tables.registry import all_tables
from storage.upkeep.revisions import REVISIONS, WAIT_FOR_OTHER_S, known_revision

_SERVER = """
    SELECT quote_ident(current_user) AS role, quote_ident(current_schema()) AS schema,
        has_schema_privilege(current_schema(), 'CREATE') AS may_create,
        current_setting('server_encoding') AS encoding,
        current_setting('fsync') AS fsync,
        current_setting('synchronous_commit') AS synchronous_commit,
        current_setting('synchronous_standby_names') AS standbys
"""
_RELATIONS = """
    SELECT relname::text AS name, relkind = 'S' AS is_sequence,
        -- A sequence goes with the table that it numbers.
        coalesce(
            (SELECT owner.relname FROM pg_depend JOIN pg_class AS owner ON owner.oid = refobjid
            WHERE classid = 'pg_class'::regclass AND refclassid = classid AND objid = pg_class.oid
                AND pg_class.relkind = 'S' LIMIT 1),
            relname
        )::text AS of_table,
        pg_has_role(relowner, 'USAGE') AS is_owned,
        CASE WHEN relkind = 'S' THEN has_sequence_privilege(oid, 'USAGE, UPDATE')
        WHEN relname = 'alembic_version' THEN true
        ELSE has_table_privilege(oid, 'SELECT') AND has_table_privilege(oid, 'INSERT')
            AND has_table_privilege(oid, 'UPDATE') AND has_table_privilege(oid, 'DELETE')
        END AS is_usable
    FROM pg_class
    WHERE relkind IN ('r', 'p', 'S') AND pg_table_is_visible(oid)
        AND relnamespace <> 'pg_catalog'::regnamespace
        AND NOT EXISTS (
            SELECT FROM pg_depend
            WHERE classid = 'pg_class'::regclass AND objid = pg_class.oid AND deptype = 'e'
        )
    ORDER BY is_sequence, name
"""
# A write to our own tables may reuse free space inside them, and so not reveal a full disk.
_TRY_DISK = "CREATE TEMPORARY TABLE probe AS SELECT generate_series(1, 5000)"
_MAY_TRY_DISK = "SELECT has_database_privilege(current_database(), 'TEMPORARY')"
_SCHEMAS_WITH_OUR_TABLES = """
    SELECT relnamespace::regnamespace::text FROM pg_class
    WHERE relname = 'lines_barred' AND NOT pg_table_is_visible(oid)
"""
OLDEST_VERSION = 11  # the first with the setting `jit`
_WHOLE_ENCODINGS = ("UTF8", "SQL_ASCII")  # the second stores whatever bytes it is given


class Survey(NamedTuple):
    revision: str | None
    faults: list[str]
    notes: list[str]

    @property
    def is_current(self) -> bool:
        return self.revision == REVISIONS[-1]


async def survey(hosts: Hosts, *, try_disk: bool = False) -> Survey:
    driver = await hosts.connect()
    try:
        with translated_errors():
            await driver.execute(f"BEGIN; {REGAIN_SEARCH_PATH}", timeout=TIMEOUT_S)
            found = await _look(driver, has_standby=len(hosts) > 1)
            if found.revision is None and hosts.uses_pgoptions:
                found.faults.extend(await _tables_hidden_by_pgoptions(driver))
            if try_disk and not found.faults and await driver.fetchval(_MAY_TRY_DISK):
                await driver.execute(_TRY_DISK, timeout=TIMEOUT_S)
            await driver.execute("ROLLBACK", timeout=TIMEOUT_S)
            found.notes.extend(hosts.notes)
            return found
    finally:
        driver.terminate()


async def _tables_hidden_by_pgoptions(driver: Driver) -> list[str]:
    """Release 0.2.0 ignored PGOPTIONS. Following it now must not start an empty service."""
    return [
        f"saldobot's tables are in the schema {schema}, which PGOPTIONS leaves out of search_path; "
        "unset PGOPTIONS, or for a separate installation give the options in the URL"
        for (schema,) in await driver.fetch(_SCHEMAS_WITH_OUR_TABLES, timeout=TIMEOUT_S)
    ]


async def _look(driver: Driver, has_standby: bool) -> Survey:
    if (version := driver.get_server_version().major) < OLDEST_VERSION:
        raise StorageError(
            f"PostgreSQL {version} is too old, since {OLDEST_VERSION} or later is needed; "
            "upgrade the server"
        )
    server = await driver.fetchrow(_SERVER, timeout=TIMEOUT_S)
    relations = await driver.fetch(_RELATIONS, timeout=TIMEOUT_S)
    tables = [each["name"] for each in relations if not each["is_sequence"]]
    versions = []
    if "alembic_version" in tables:
        versions = [row[0] for row in await driver.fetch(REVISION_QUERY, timeout=WAIT_FOR_OTHER_S)]
    found = Survey(known_revision(tables, versions), [], [])
    # The operator may keep tables of their own beside ours.
    names = {"alembic_version", *(table.name for table in all_tables())}
    ours = [each for each in relations if each["of_table"] in names]
    fault, note, role = found.faults.append, found.notes.append, f"the role {server['role']}"

    if driver.why_read_only:
        fault(
            f"{driver.address} {driver.why_read_only}; name the primary, or all hosts, in the URL"
        )
    if server["encoding"] not in _WHOLE_ENCODINGS:
        fault(
            f"the database's encoding is {server['encoding']}, which cannot hold every text; make "
            "one with createdb --encoding UTF8 --template template0, and move any data with pg_dump"
        )
    if found.is_current:
        if closed := [each["name"] for each in ours if not each["is_usable"]]:
            fault(
                f"{role} cannot write to {closed[0]}; grant it SELECT, INSERT, UPDATE and DELETE "
                "on all tables, and USAGE on all sequences"
            )
    elif server["schema"] is None:
        fault(f"{role} cannot create tables, since it may use no schema of its search_path")
    elif not server["may_create"]:
        fault(
            f"{role} cannot create tables; run GRANT CREATE ON SCHEMA {server['schema']} TO "
            f"{server['role']}, or saldobot migrate as a role that can"
        )
    elif not all(each["is_owned"] for each in ours):
        fault(f"{role} cannot upgrade another's tables; run saldobot migrate as their owner")

    if driver.is_pooled:
        note("a pooler is in between, so statements are planned anew each time, which is slower")
    for name in ("fsync", "synchronous_commit"):
        if server[name] == "off":
            note(f"{name} is off, so a crash can lose what was acknowledged")
    if has_standby and (not server["standbys"] or server["synchronous_commit"] in ("local", "off")):
        note("replication is asynchronous, so a failover can lose what was acknowledged")
    return found
