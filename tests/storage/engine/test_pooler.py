"""The service works through PgBouncer, and leaves nothing in its sessions."""

import asyncio

import asyncpg
import pytest
from sqlalchemy import Text, text

from storage.engine.postgres_hosts import Hosts
from storage.engine.query import Query
from storage.upkeep.migrate_postgres import run_upgrade
from storage.upkeep.revisions import Upgrade
from tests.support.pgbouncer import pooled
from tests.support.service import LINE, base_settings, call_command, in_process

_LEFT = """
    SELECT current_setting('enable_seqscan'), (SELECT count(*) FROM pg_prepared_statements)
"""


@pytest.mark.parametrize("mode", ["transaction", "session"])
async def test_two_instances_share_a_pooler(postgres, settings, mode):
    async with in_process(settings) as on_sqlite:
        await on_sqlite.add_line()
    async with pooled(postgres, postgres.new_database(), mode) as url:
        assert (await call_command(settings, "copy", url))[0] == 0
        status, output, _ = await call_command(base_settings(url), "check")
        assert (status, "a pooler is in between" in output) == (0, True)

        async with in_process(base_settings(url)) as one, in_process(base_settings(url)) as two:
            await asyncio.gather(*(api.spend(25) for api in (one, two) * 10))
            lines = await asyncio.gather(*(api.line() for api in (one, two) * 10))
            assert {(line["spent"], line["barred"]) for line in lines} == {("500.00", True)}
            export = await one.ok("GET", f"/v1/subscriptions/{LINE}/export")
            assert len(export["data"]["records"]) == 20
            async with one.ledger.database.transaction() as db:
                assert (
                    await db.row(Query(text("SHOW lock_timeout").columns(lock_timeout=Text), str))
                    == "8s"
                )

        other = await asyncpg.connect(url, statement_cache_size=0)
        for _ in range(3):
            async with other.transaction():
                assert tuple(await other.fetchrow(_LEFT)) == ("on", 0)
        await other.close()


async def test_a_pooler_that_allows_no_transactions_is_refused(postgres):
    async with pooled(postgres, postgres.new_database(), "statement") as url:
        status, output, _ = await call_command(base_settings(url), "check")
    assert (status, "statement pooling" in output) == (1, True), output


async def dump_through(url):
    dumps = [await asyncpg.connect(url) for _ in range(3)]
    for dump in dumps:  # each holds one of the pooler's three sessions
        await dump.execute("BEGIN; SELECT pg_catalog.set_config('search_path', '', false)")
    for dump in dumps:
        await dump.execute("COMMIT")
        await dump.close()


async def test_an_upgrade_straight_after_its_dump_works_through_the_pooler(postgres):
    direct = postgres.new_database()
    await run_upgrade(Hosts(direct), Upgrade("0001"))
    async with pooled(postgres, direct, "transaction") as url:
        await dump_through(url)
        status, _, errors = await call_command(base_settings(url), "migrate")
        assert status == 0, errors


async def test_pgoptions_that_the_pooler_refuses_is_named_and_left_out(postgres, monkeypatch):
    async with pooled(postgres, postgres.new_database(), "transaction") as url:
        monkeypatch.setenv("PGOPTIONS", "-c work_mem=7MB")
        status, output, _ = await call_command(base_settings(url), "check")
    assert (status, "the pooler refuses PGOPTIONS" in output) == (0, True), output


async def test_a_dump_through_the_pooler_does_not_hide_the_tables(postgres):
    async with pooled(postgres, postgres.new_database(), "transaction") as url:
        assert (await call_command(base_settings(url), "migrate"))[0] == 0
        await dump_through(url)
        async with in_process(base_settings(url)) as api:
            await api.add_line()
            await api.spend(25)
            assert (await api.line())["spent"] == "25.00"
