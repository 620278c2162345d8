"""A database as the first release left it, not yet upgraded. See lines.py for what it holds.

    @pytest.mark.both_databases
    async def test_something(released, start):
        api = await start()  # upgrades it
        api.now = NOW

`SAID` is what that release's API told last: `lines` by number, and `events`. Its webhook had taken
the events up to the id `posted`. The later ones wait, as do the notices of BARRED and WARNED.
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

SAID = json.loads(Path(__file__).with_name("said.json").read_text(encoding="utf-8"))


def _make_first_schema(connection):
    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(Path(storage.__file__).with_name("migrations")))
    command.upgrade(settings, "0001")


@cache
def _sqlite_file():
    with TemporaryDirectory() as folder:
        engine = create_engine(f"sqlite:///{folder}/first.db")
        with engine.begin() as connection:
            _make_first_schema(connection)
        engine.dispose()
        with closing(sqlite3.connect(f"{folder}/first.db")) as db:
            rows = Path(__file__).with_name("rows.sql").read_text(encoding="utf-8")
            db.executescript(f"BEGIN; {rows} COMMIT;")
        return Path(folder, "first.db").read_bytes()


def rows_of(db):
    """Of an open SQLite database, as dicts by the table's name."""
    db.row_factory = sqlite3.Row
    tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
    return {
        name: [dict(row) for row in db.execute(f'SELECT * FROM "{name}"')]
        for (name,) in tables
        if name != "alembic_version"
    }


def released_rows():
    with closing(sqlite3.connect(":memory:")) as db:
        db.deserialize(_sqlite_file())
        return rows_of(db)


def load_into_postgresql(rows, connection):
    """`rows` are a SQLite database's, of the first schema."""
    _make_first_schema(connection)
    (first := MetaData()).reflect(connection)
    for name, table in first.tables.items():
        if rows.get(name):
            connection.execute(table.insert(), rows[name])
    connection.execute(text("SELECT setval('usage_arrival_seq', max(arrival)) FROM usage"))
    connection.execute(text("SELECT setval('early_receipts_id_seq', max(id)) FROM early_receipts"))
    for key in rows["sqlite_sequence"]:
        connection.execute(text(f"SELECT setval('{key['name']}_id_seq', {key['seq']})"))


@pytest.fixture
async def released(database_url):
    """Puts it in the place of the test's own database."""
    if path := sqlite_path(database_url):
        path.write_bytes(_sqlite_file())
    else:
        await on_engine(database_url, partial(load_into_postgresql, released_rows()))
