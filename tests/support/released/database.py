"""Databases as earlier releases left them, not yet upgraded.

The fixture `released` is the first release's, and lines.py says what it holds. `released_0_2_0` is
that of release 0.2.0, described in v0_2_0/lines.py.

    @pytest.mark.both_databases
    async def test_something(released, start):
        api = await start()  # upgrades it
        api.now = NOW

`SAID` and `SAID_0_2_0` are what each release's API told last: `lines` by number, and `events`.
The first release's webhook had taken the events up to the id `posted`. The later ones wait, as do
the notices of BARRED and WARNED.
"""

import json
import sqlite3
from contextlib import closing
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from alembic import command, config
from sqlalchemy import MetaData, create_engine, text

import storage
from storage.upkeep.opening import sqlite_path
from tests.support.rows import on_engine

FOLDERS = {"0001": Path(__file__).parent, "0007": Path(__file__).with_name("v0_2_0")}  # by schema
SAID = json.loads((FOLDERS["0001"] / "said.json").read_text(encoding="utf-8"))
SAID_0_2_0 = json.loads((FOLDERS["0007"] / "said.json").read_text(encoding="utf-8"))


def _make_schema(connection, revision):
    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(Path(storage.__file__).with_name("migrations")))
    command.upgrade(settings, revision)


@cache
def _sqlite_file(revision):
    with TemporaryDirectory() as folder:
        engine = create_engine(f"sqlite:///{folder}/released.db")
        with engine.begin() as connection:
            _make_schema(connection, revision)
        engine.dispose()
        with closing(sqlite3.connect(f"{folder}/released.db")) as db:
            rows = (FOLDERS[revision] / "rows.sql").read_text(encoding="utf-8")
            rows = rows.replace("INSERT INTO", "INSERT OR REPLACE INTO")  # a migration's first rows
            db.executescript(f"BEGIN; {rows} COMMIT;")
        return Path(folder, "released.db").read_bytes()


def rows_of(db):
    """Of an open SQLite database, as dicts by the table's name."""
    db.row_factory = sqlite3.Row
    tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
    return {
        name: [dict(row) for row in db.execute(f'SELECT * FROM "{name}"')]
        for (name,) in tables
        if name != "alembic_version"
    }


def released_rows(revision="0001"):
    with closing(sqlite3.connect(":memory:")) as db:
        db.deserialize(_sqlite_file(revision))
        return rows_of(db)


def load_into_postgresql(rows, connection, revision="0001"):
    """`rows` are those of a SQLite database that has that schema."""
    _make_schema(connection, revision)
    (schema := MetaData()).reflect(connection)
    for name, table in schema.tables.items():
        if rows.get(name):
            connection.execute(table.delete())  # a migration may have put in a first row
            connection.execute(table.insert(), rows[name])
    connection.execute(text("SELECT setval('usage_arrival_seq', max(arrival)) FROM usage"))
    connection.execute(text("SELECT setval('early_receipts_id_seq', max(id)) FROM early_receipts"))
    for key in rows["sqlite_sequence"]:
        if key["seq"]:
            connection.execute(text(f"SELECT setval('{key['name']}_id_seq', {key['seq']})"))


async def _install(database_url, revision):
    if path := sqlite_path(database_url):
        path.write_bytes(_sqlite_file(revision))
    else:
        load = partial(load_into_postgresql, released_rows(revision), revision=revision)
        await on_engine(database_url, load)


@pytest.fixture
async def released(database_url):
    """Puts the first release's database in the place of the test's own."""
    await _install(database_url, "0001")


@pytest.fixture
async def released_0_2_0(database_url, no_schema):
    """The same for release 0.2.0. Start the service on it with `caps=CAPS`."""
    await _install(database_url, "0007")
