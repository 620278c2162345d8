"""A database of the first release, which every later release must open whole.

first_schema.sql is a dump of it, and first_schema.json is what that release's API said of it.
Neither may ever be edited.
"""

import json
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

from bot.actions.staff.sessions import Authenticator
from storage.upkeep.opening import open_database
from tests.support.released.database import load_into_postgresql, rows_of
from tests.support.rows import CARRYING, OWNER, REMINDED, contents, on_engine
from tests.support.service import LINE, until

DUMP = Path(__file__).with_name("first_schema.sql").read_text(encoding="utf-8")
SAID = json.loads(Path(__file__).with_name("first_schema.json").read_text(encoding="utf-8"))


def dumped_rows():
    with closing(sqlite3.connect(":memory:", detect_types=sqlite3.PARSE_DECLTYPES)) as db:
        db.executescript(DUMP)
        return rows_of(db)


@pytest.fixture(params=["sqlite", "postgresql"])
def kind(request):
    return request.getfixturevalue("postgres") if request.param == "postgresql" else None


@pytest.fixture
async def database_url(kind, tmp_path):
    if kind:
        url = kind.new_database()
        await on_engine(url, partial(load_into_postgresql, dumped_rows()))
        return url
    with closing(sqlite3.connect(tmp_path / "first.db")) as db:
        db.executescript(DUMP)
    return f"sqlite:///{tmp_path}/first.db"


def has_all_of(found, expected):
    """A later release may add fields and columns."""
    if isinstance(expected, dict):
        return all(name in found and has_all_of(found[name], expected[name]) for name in expected)
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(has_all_of, found, expected))
    return found == expected


async def test_no_row_is_lost_in_opening_it(database_url):
    database = await open_database(database_url)
    opened, dumped = await contents(database), dumped_rows()
    await database.close()
    del dumped["sqlite_sequence"]
    for table, rows in dumped.items():
        assert rows, table
        assert all(any(has_all_of(each, row) for each in opened[table]) for row in rows), table


async def test_the_api_tells_the_same_of_it(start):
    api = await start(smpp_url=None)
    for path, said in SAID["answers"].items():
        assert has_all_of(await api.ok("GET", path, token=SAID["token"]), said), path
    assert await Authenticator(api.ledger).sign_in(SAID["user"], SAID["password"], "127.0.0.1")


async def test_the_service_carries_on_from_it(api, smsc):
    api.now = SAID["now"]
    cursor = SAID["answers"]["/v1/events"]["next"]
    assert await smsc.phone(CARRYING).receive() == SAID["queued"]
    repeat = api.record("500.000001", id="april", roaming=True)
    assert (await api.post_usage(repeat))["duplicates"] == 1
    assert not (await api.ok("PUT", f"/v1/subscriptions/{REMINDED}", {"marketing": True}))[
        "marketing"
    ]

    await smsc.phone(OWNER).text("YES")
    assert (await api.line())["plan"] is None
    await api.spend(400, CARRYING, occurred_at="2027-03-20T12:00:00+02:00")
    await api.move_clock("2027-05-01T00:00:00+03:00")
    assert (await api.line(CARRYING))["carried"] == "300.00"
    assert await api.event_types(after=cursor, msisdn=LINE) == ["service.removed", "bar.lifted"]
    await until(lambda: any("lifted" in each for each in smsc.phone(LINE).inbox))
