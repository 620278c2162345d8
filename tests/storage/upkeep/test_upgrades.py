import asyncpg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import inspect, text

from storage.engine.schema import metadata
from storage.tables.registry import all_tables
from storage.upkeep.opening import open_database, sqlite_path
from tests.support.rows import on_engine
from tests.support.service import LINE, base_settings, call_command, in_process

_EVERYTHING = """
    SELECT relname, relfilenode, xmin::text,
        CASE relkind WHEN 'r' THEN query_to_xml('SELECT xmin, * FROM ' || relname, true, true, '')
        END::text
    FROM pg_class WHERE relnamespace = 'public'::regnamespace ORDER BY relname
"""


async def run_sql(url, sql):
    await on_engine(url, lambda connection: connection.execute(text(sql)))


async def fingerprint(url):
    """A file's bytes; or every relation and row, each with the transaction that last wrote it."""
    if path := sqlite_path(url):
        return {file.name: file.read_bytes() for file in path.parent.iterdir()}
    connection = await asyncpg.connect(url)
    try:
        return await connection.fetch(_EVERYTHING)
    finally:
        await connection.close()


async def assert_refused_untouched(url, cause):
    before = await fingerprint(url)
    for command in (["show", LINE], ["token", "create", "a", "--scope", "read"]):
        status, _, errors = await call_command(base_settings(url), *command)
        assert (status, cause in errors) == (1, True), errors
    assert await fingerprint(url) == before


@pytest.mark.both_databases
async def test_a_database_from_a_newer_release_is_refused_untouched(settings, database_url):
    async with in_process(settings) as api:
        await api.add_line()
    await run_sql(database_url, "UPDATE alembic_version SET version_num = '9999'")
    await assert_refused_untouched(database_url, "schema 9999, from a newer release")


async def test_a_newer_releases_backup_does_not_even_change_its_journal_mode(settings, tmp_path):
    await run_sql(settings["database_url"], "UPDATE alembic_version SET version_num = '9999'")
    assert (await call_command(settings, "backup", tmp_path / "backup.db"))[0] == 0
    await assert_refused_untouched(f"sqlite:///{tmp_path}/backup.db", "newer release")


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
@pytest.mark.parametrize("uses_alembic", [False, True])
async def test_another_programs_database_is_refused_untouched(
    request, tmp_path, kind, uses_alembic
):
    url = f"sqlite:///{tmp_path}/other.db"
    if kind == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
    await run_sql(url, "CREATE TABLE invoices (id integer)")
    if uses_alembic:
        await run_sql(url, "CREATE TABLE alembic_version AS SELECT 'ae1027a6acf' AS version_num")
    await assert_refused_untouched(url, "not saldobot's")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda whole: b"id,msisdn\n" * 100, "file is not a database"),
        (lambda whole: whole[: len(whole) // 2], "malformed"),
        (lambda whole: whole[:100] + b"\xff" * (len(whole) - 100), "malformed"),
    ],
)
async def test_a_damaged_file_is_refused_untouched(database_url, damage, cause):
    path = sqlite_path(database_url)
    path.write_bytes(damage(path.read_bytes()))
    await assert_refused_untouched(database_url, cause)


def _shape(connection):
    """What Alembic's comparison leaves out: partial indexes' conditions, keys and collations."""
    found = inspect(connection)
    return {
        table.name: (
            [(c["name"], repr(c["type"]), c["default"]) for c in found.get_columns(table.name)],
            found.get_pk_constraint(table.name)["constrained_columns"],
            {
                index["name"]: [str(each) for each in index.get("dialect_options", {}).values()]
                for index in found.get_indexes(table.name)
            },
        )
        for table in all_tables()
    }


@pytest.mark.both_databases
async def test_the_migrations_build_exactly_the_tables_that_the_code_declares(database_url):
    def compare(connection):
        migrated = _shape(connection)
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        metadata.drop_all(connection)
        metadata.create_all(connection)
        assert migrated == _shape(connection)

    await (await open_database(database_url)).close()
    await on_engine(database_url, compare)
