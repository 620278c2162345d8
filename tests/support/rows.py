"""Looking at a database whole, and giving it something of everything."""

from sqlalchemy import NullPool, select
from sqlalchemy.ext.asyncio import create_async_engine

from storage.engine.query import Query
from storage.tables.registry import all_tables
from tests.support.service import LINE, until

OWNER, CARRYING, REMINDED = "+358407000001", "+358407000002", "+358407000003"


async def contents(database):
    """Every row of every table, as dicts by the table's name."""
    async with database.read(snapshot=True) as db:
        return {
            table.name: [
                dict(zip([column.name for column in table.c], row, strict=True))
                for row in await db.rows(Query(select(table).order_by(*table.primary_key)))
            ]
            for table in all_tables()
        }


async def column(database, table, name):
    return [row[name] for row in (await contents(database))[table]]


async def outbox_settles(api):
    async def is_settled():
        return not {"queued", "sent"} & {*await column(api.ledger.database, "texts", "state")}

    await until(is_settled)


async def populate(api, smsc):
    """A barred line with an owner, a line with carry, a reminder, a STOP and a broadcast."""
    await api.add_line(language="en", owner=OWNER, marketing=True)
    await api.add_line(CARRYING, "telia-saldosopimus", language="sv")
    await api.add_line(REMINDED, "elisa-saldomuistutus", 75)
    await api.spend(620, CARRYING, id="march")
    await api.move_clock("2027-04-02T12:00:00+03:00")
    await api.spend("500.000001", id="april", roaming=True)
    await smsc.phone(LINE).text("BALANCE")
    await smsc.phone(REMINDED).text("STOP")
    order = {"kind": "service", "texts": {"fi": "Hyvää päivää ☀"}, "audience": {"numbers": [LINE]}}
    await api.ok("POST", "/v1/broadcasts", order)

    async def is_done():
        return (await api.ok("GET", "/v1/broadcasts/1"))["state"] == "done"

    await until(is_done)
    await outbox_settles(api)


def driver_url(url):
    return url.replace("sqlite:", "sqlite+aiosqlite:").replace("postgresql:", "postgresql+asyncpg:")


async def on_engine(url, work):
    """Run `work(connection)` in a transaction through plain SQLAlchemy, with no migration."""
    async with create_async_engine(driver_url(url), poolclass=NullPool).begin() as connection:
        return await connection.run_sync(work)
