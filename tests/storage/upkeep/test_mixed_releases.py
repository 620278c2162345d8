"""Two releases never write to one database at the same time."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from sqlalchemy import NullPool, text
from sqlalchemy.ext.asyncio import create_async_engine

from storage.upkeep import revisions
from storage.upkeep.opening import open_database
from storage.upkeep.revisions import REVISIONS, revision_of
from tests.api.test_metrics import scrape
from tests.storage.upkeep.test_upgrades import run_sql
from tests.support.rows import contents, driver_url, on_engine
from tests.support.service import call_command, until

pytestmark = pytest.mark.both_databases


async def test_an_instance_that_finds_a_newer_schema_writes_nothing_more(
    start, database_url, caplog
):
    api = await start(smpp_url=None)
    await api.add_line()
    await run_sql(database_url, "UPDATE alembic_version SET version_num = '9999'")
    before = await contents(api.ledger.database)

    assert (await api.request("POST", "/v1/usage", {"records": [api.record(500)]}))[0] == 503
    status, answer = await api.request("GET", "/readyz")
    assert (status, "newer release, and has schema 9999" in answer["detail"]) == (503, True)
    assert "upgrade this instance too" in caplog.text
    assert (await scrape(api))["schema_changed"] == 1
    assert await contents(api.ledger.database) == before


@asynccontextmanager
async def earlier_instance(url):
    """Does what an idle instance of either earlier release does: it looks for periods to close."""
    engine = create_async_engine(driver_url(url), poolclass=NullPool, isolation_level="AUTOCOMMIT")
    look, is_running = text("SELECT msisdn FROM lines WHERE due_at <= 0"), True

    async def poll():
        while is_running:
            await asyncio.sleep(0.25)
            await connection.execute(look)

    async with engine.connect() as connection:
        if url.startswith("sqlite"):
            await connection.execute(text("PRAGMA journal_mode=WAL"))
        await connection.execute(look)
        polling = asyncio.create_task(poll())
        yield
        is_running = False
        await polling


async def test_an_upgrade_is_refused_beside_an_earlier_release(released, settings, monkeypatch):
    monkeypatch.setattr(revisions, "WAIT_FOR_EARLIER_RELEASE_S", 0.1)
    async with earlier_instance(url := settings["database_url"]):
        status, _, errors = await call_command(settings, "migrate")
    assert (status, "stop every instance" in errors) == (1, True), errors
    assert await on_engine(url, revision_of) == "0001"


async def test_upgrades_wait_for_an_instance_that_is_stopping(released, database_url, caplog):
    async with earlier_instance(database_url):
        opening = asyncio.gather(open_database(database_url), open_database(database_url))
        await until(lambda: "The upgrade waits" in caplog.text)
    for database in await opening:
        await database.close()
    assert await on_engine(database_url, revision_of) == REVISIONS[-1]
