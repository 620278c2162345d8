"""A database that release 0.2.0 filled opens whole, and the work that it left goes on."""

import pytest

from storage.upkeep.opening import open_database
from tests.storage.upkeep.test_first_schema import has_all_of
from tests.support.released.database import SAID_0_2_0, released_rows
from tests.support.released.v0_2_0 import lines as n
from tests.support.rows import contents
from tests.support.service import until

pytestmark = [pytest.mark.both_databases, pytest.mark.usefixtures("released_0_2_0")]


async def test_no_row_is_lost_in_opening_it(database_url):
    database = await open_database(database_url)
    opened, written = await contents(database), released_rows("0007")
    await database.close()
    del written["sqlite_sequence"]
    assert len(written["inbox"]) == 6
    for table, rows in written.items():
        assert all(any(has_all_of(each, row) for each in opened[table]) for row in rows), table


async def test_the_api_tells_the_same_of_it(start):
    api = await start(smpp_url=None, caps=n.CAPS)
    assert has_all_of(await api.events(limit=1000), SAID_0_2_0["events"])
    for number, said in SAID_0_2_0["lines"].items():
        assert has_all_of(await api.line(number), said), number
    for said in SAID_0_2_0["broadcasts"]:
        assert has_all_of(await api.ok("GET", f"/v1/broadcasts/{said['id']}"), said)


async def test_its_running_broadcast_reaches_the_rest_once(start, smsc):
    api = await start(caps=n.CAPS)
    already_sent = SAID_0_2_0["broadcasts"][1]["sent"]
    assert 0 < already_sent < len(n.AUDIENCE)

    async def is_done():
        return (await api.ok("GET", "/v1/broadcasts/2"))["state"] == "done"

    await until(is_done)
    counts = [len(smsc.phone(number).inbox) for number in n.AUDIENCE]
    assert counts == [0] * already_sent + [1] * (len(n.AUDIENCE) - already_sent)


async def test_its_open_periods_keep_what_they_counted_and_answered(start):
    api = await start(smpp_url=None, caps=n.CAPS)
    api.now = n.NOW
    assert (await api.line(n.WAIVED))["bar_waived"]
    await api.spend(20, n.CONTINUED, category="data", roaming=True)
    line = await api.line(n.CONTINUED)
    assert (line["spent"], line["caps"]["eu-roaming-data"]["unchargeable"]) == ("125.50", "4.50")

    overshot = f"/v1/subscriptions/{n.OVERSHOT}"
    line = await api.ok("POST", f"{overshot}/caps/eu-roaming-data/continue")
    assert (line["spent"], line["caps"]["eu-roaming-data"]["unchargeable"]) == ("900.00", "837.25")
    (record,) = await api.timeline(n.OVERSHOT, kind="record")
    await api.ok("DELETE", f"/v1/usage/{record['data']['id']}")
    line = await api.line(n.OVERSHOT)
    assert (line["spent"], line["barred"]) == ("0.00", False)
