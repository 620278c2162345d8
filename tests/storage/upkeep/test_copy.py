import sqlite3
from contextlib import closing

import pytest

from bot.actions.privacy.retention import prune
from storage.upkeep.opening import open_database, sqlite_path
from tests.support.ports import free_port
from tests.support.rows import CARRYING, contents, populate
from tests.support.service import base_settings, call_command, in_process


@pytest.fixture
def target(postgres):
    return postgres.new_database()


async def stored(url):
    database = await open_database(url)
    try:
        return await contents(database)
    finally:
        await database.close()


async def test_every_row_arrives_and_the_service_carries_on(settings, smsc, target):
    async with in_process(settings | {"smpp_url": smsc.url}) as api:
        await populate(api, smsc)
        cursor = (await api.events())[-1]["id"]
    status, output, errors = await call_command(settings, "copy", target)
    assert status == 0, errors
    source = await stored(settings["database_url"])
    assert await stored(target) == source
    assert ["lines", "3"] in [line.split() for line in output.splitlines()]

    async with in_process(base_settings(target)) as moved:
        assert (await moved.post_usage(moved.record(620, CARRYING, id="march")))["duplicates"] == 1
        moved.now = api.now
        await moved.spend(280, CARRYING)  # with the carry of 120, that is 80 %
        (alert,) = await moved.events(after=cursor)
        assert (alert["id"], alert["data"]["percent"]) == (cursor + 1, 80)


async def test_event_ids_carry_on_when_the_newest_rows_were_pruned(settings, target):
    async with in_process(settings) as api:
        await api.add_line()
        await api.spend(400)
        await api.move_clock("2028-03-05T12:00:00+02:00")
        await prune(api.ledger)
        assert await api.events() == []
    assert (await call_command(settings, "copy", target))[0] == 0
    async with in_process(base_settings(target)) as moved:
        await moved.spend(400, occurred_at=api.now)
        assert [event["id"] for event in await moved.events(after=2)] == [3]


async def test_a_database_in_use_is_refused(api, settings, target):
    await api.add_line()
    status, _, errors = await call_command(settings, "copy", target)
    assert (status, "stop the service first" in errors) == (1, True)
    await api.spend(1)


async def test_a_target_with_rows_is_refused_untouched(settings, target):
    async with in_process(base_settings(target)) as api:
        await api.add_line()
    before = await stored(target)
    status, _, errors = await call_command(settings, "copy", target)
    assert (status, "give it an empty one" in errors) == (1, True)
    assert await stored(target) == before


async def test_a_copy_that_fails_late_keeps_nothing_and_can_be_repeated(settings, target):
    async with in_process(settings) as api:
        await api.add_line()
        await api.spend(400)

    def set_category(category):
        with closing(sqlite3.connect(sqlite_path(settings["database_url"]))) as db, db:
            db.execute("UPDATE usage SET category = ?", [category])

    set_category("a\0b")
    status, _, errors = await call_command(settings, "copy", target)
    assert (status, "refused a row of usage" in errors) == (1, True), errors
    assert not any((await stored(target)).values())
    set_category("call")
    assert (await call_command(settings, "copy", target))[0] == 0


async def test_wrong_calls_are_told_plainly_and_show_no_password(settings):
    dead = f"postgresql://user:hunter22@127.0.0.1:{free_port()}/saldobot"
    for given, url, expected in [
        (settings, "sqlite:///other.db", (2, "URL must be postgresql://")),
        (base_settings(dead), dead, (2, "SQLite database to copy from")),
        (settings, dead, (1, "PostgreSQL: ")),
        (settings, "postgresql://user:hunter22@127.0.0.1:x/db", (1, "URL is not valid")),
        (settings, "postgresql://user:hunter22@127.0.0.1:99999/db", (1, "URL is not valid")),
    ]:
        status, _, errors = await call_command(given, "copy", url)
        assert (status, expected[1] in errors, "hunter22" in errors) == (expected[0], True, False)
