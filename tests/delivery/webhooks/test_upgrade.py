"""SALDOBOT_WEBHOOK_URL goes on from where it stood in a database of the first release."""

import sqlite3
from contextlib import closing
from functools import partial

import pytest

from tests.delivery.webhooks.steps import until_empty
from tests.storage.upkeep.test_first_schema import DUMP, dumped_rows, load_into_postgresql
from tests.support.rows import on_engine

TAKEN = (1, 2, 4)


@pytest.fixture(params=["sqlite", "postgresql"])
async def database_url(request, tmp_path):
    if request.param == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
        await on_engine(url, partial(load_into_postgresql, dumped_rows()))
    else:
        url = f"sqlite:///{tmp_path}/first.db"
        with closing(sqlite3.connect(tmp_path / "first.db")) as db:
            db.executescript(DUMP)
    taken = f"UPDATE events SET push_due = CASE WHEN id IN {TAKEN} THEN NULL ELSE 1 END"
    await on_engine(url, lambda connection: connection.exec_driver_sql(taken))
    return url


async def test_no_event_is_lost_and_none_is_sent_again(receiver, start):
    api = await start(**receiver.settings, smpp_url=None)
    await until_empty(api, "default")
    waiting = [row["id"] for row in dumped_rows()["events"] if row["id"] not in TAKEN]
    assert sorted(event["id"] for event in receiver.posted) == waiting
