"""A database that the first release filled opens whole, and takes all that has come since."""

from urllib.parse import quote

import pytest

from storage.upkeep.opening import open_database
from tests.actions.numbers.test_holders import NEW, at, renumber
from tests.storage.upkeep.test_first_schema import has_all_of
from tests.support.released import lines as n
from tests.support.released.database import SAID, released_rows
from tests.support.rows import contents
from tests.support.service import START, call_command

pytestmark = [pytest.mark.both_databases, pytest.mark.usefixtures("released")]


async def test_no_row_is_lost_in_opening_it(database_url):
    database = await open_database(database_url)
    opened, written = await contents(database), released_rows()
    await database.close()
    del written["sqlite_sequence"]
    assert len(written["usage"]) > 10
    for table, rows in written.items():
        assert all(any(has_all_of(each, row) for each in opened[table]) for row in rows), table


async def test_the_api_tells_the_same_of_it(start):
    api = await start(smpp_url=None)
    assert has_all_of((await api.events())[: len(SAID["events"])], SAID["events"])
    for number, said in SAID["lines"].items():
        if number not in (n.CARRY_VOIDED, n.STILL_BARRED, n.RUNAWAY):  # which it puts right
            assert has_all_of(await api.line(number), said), number


async def test_its_lines_and_records_take_every_correction_and_change(start):
    api = await start(smpp_url=None)
    api.now, cursor = n.NOW, (await api.events())[-1]["id"]

    async def news():
        nonlocal cursor
        events = await api.events(after=cursor)
        cursor = events[-1]["id"] if events else cursor
        return [f"{each['type']} {each['data']['reason']}" for each in events]

    await api.spend(620, n.CARRYING, replaces="march", occurred_at=START)
    assert await news() == ["bar.lifted correction"]
    assert (await api.line(n.CARRYING))["carried"] == "120.00"
    await api.spend(5, n.UNARMED, replaces="wrong, 13")  # which that release had voided
    await api.ok("DELETE", f"/v1/usage/{quote('cdr/{7}?#%', safe='')}")
    assert [(await api.line(each))["spent"] for each in (n.UNARMED, n.FROM_FILE)] == [
        "5.00",
        "0.00",
    ]

    await api.ok("PUT", f"{at(n.WARNED)}/plan", {"plan": "elisa-saldomuistutus", "limit": 400})
    assert await news() == ["plan.changed requested", "alert.raised plan_changed"]

    await api.move_clock("2027-04-03T12:00:00+03:00")
    await renumber(api, n.BARRED, NEW)
    await api.spend(10, n.BARRED, occurred_at=n.NOW)
    await api.ok("DELETE", "/v1/usage/barring")
    moved = ["bar.lifted number_changed", "number.changed requested", "bar.set number_changed"]
    assert await news() == [*moved, "bar.lifted correction"]
    assert [each["data"]["amount"] for each in await api.timeline(NEW, "record")] == [
        "600.00",
        "10.00",
    ]

    for _ in range(2):
        key = {"Idempotency-Key": "sold"}
        await api.ok("POST", f"{at(n.OWNER)}/transfer", {"owner": n.OWNER}, headers=key)
    sold = ["owner.changed transfer", "service.removed owner_changed"]
    assert await news() == [*sold, "owner.changed owner_transferred"]
    assert (await api.line(NEW))["owner"] is None

    await api.ok("DELETE", at(n.FROM_FILE))
    assert (await news())[-1] == "subscription.ended requested"
    assert (await api.ok("GET", f"{at(n.FROM_FILE)}/export"))["data"]["records"]


async def test_the_file_that_it_loaded_revives_no_line_that_has_ended_since(settings):
    for command in (("subscription", "end", n.FROM_FILE, "--yes"), ("import", "subscribers", "-")):
        assert (await call_command(settings, *command, stdin=n.FILE))[0] == 0
    assert "no subscription" in (await call_command(settings, "show", n.FROM_FILE))[2]
