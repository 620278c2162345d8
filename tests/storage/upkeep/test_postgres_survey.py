"""A database that the service could not run on is refused, by `check` and at the start."""

import asyncpg
import pytest

from storage.engine.database import StorageError
from storage.upkeep.opening import open_database
from storage.upkeep.revisions import REVISIONS
from tests.support.service import base_settings, call_command, in_process


async def run(url, sql):
    connection = await asyncpg.connect(url)
    await connection.execute(sql)
    await connection.close()


async def assert_refused(url, cause):
    status, output, _ = await call_command(base_settings(url), "check")
    assert (status, cause in output) == (1, True), output
    with pytest.raises(StorageError, match=cause):
        await open_database(url)


async def test_an_encoding_without_every_character_is_refused(postgres):
    await assert_refused(postgres.new_database("-ELATIN1", "-Ttemplate0"), "encoding is LATIN1")


async def test_a_database_set_to_read_only_is_refused(postgres):
    url = postgres.new_database() + "?options=-c%20default_transaction_read_only%3Don"
    await assert_refused(url, "is read-only")


async def test_a_role_needs_to_create_tables_only_if_the_schema_is_not_current(postgres):
    owner = postgres.new_database()
    url = owner.replace("//test@", "//modest@")
    await run(owner, "CREATE ROLE modest LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    await assert_refused(url, "modest cannot create tables")

    assert (await call_command(base_settings(owner), "migrate"))[0] == 0
    await run(owner, "GRANT SELECT ON ALL TABLES IN SCHEMA public TO modest")
    await assert_refused(url, "modest cannot write to")
    await run(owner, "GRANT INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO modest")
    await assert_refused(url, "_seq; grant it")
    await run(owner, "GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO modest")
    await run(owner, "CREATE TABLE the_operators_own (id serial)")
    async with in_process(base_settings(url)) as api:
        await api.add_line()
        await api.spend(500)

    await run(owner, "GRANT CREATE ON SCHEMA public TO modest")
    await run(owner, f"UPDATE alembic_version SET version_num = '{REVISIONS[-2]}'")
    await assert_refused(url, "cannot upgrade another's tables")


async def test_check_tells_what_could_lose_acknowledged_work(postgres):
    url = postgres.new_database().replace("@", f"@localhost:{postgres.port},")
    status, output, _ = await call_command(base_settings(url), "check")
    assert (status, "fsync is off" in output, "is asynchronous" in output) == (0, True, True)
    assert "note  disk: the PostgreSQL server's free disk space cannot be seen" in output


async def test_an_extensions_tables_do_not_make_the_database_another_programs(postgres):
    url = postgres.new_database()
    await run(url, "CREATE TABLE spatial_ref_sys (id integer)")
    await run(url, "ALTER EXTENSION plpgsql ADD TABLE spatial_ref_sys")
    for command in ("check", "migrate"):
        assert (await call_command(base_settings(url), command))[0] == 0


async def test_a_server_that_is_too_old_is_refused(postgres, monkeypatch):
    monkeypatch.setattr("storage.upkeep.postgres_survey.OLDEST_VERSION", 99)
    await assert_refused(postgres.new_database(), "is too old, since 99 or later is needed")


async def test_check_names_a_server_whose_disk_is_full(postgres, monkeypatch):
    url = postgres.new_database()
    full = "DO $$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$"
    monkeypatch.setattr("storage.upkeep.postgres_survey._TRY_DISK", full)
    status, output, _ = await call_command(base_settings(url), "check")
    assert (status, "No space left on device" in output) == (1, True), output
