"""An upgrade tells how far it is, and leaves nothing of itself when it is stopped."""

import asyncio
import signal
import sys

import pytest
from sqlalchemy import MetaData, select

from storage.upkeep.revisions import REVISIONS
from tests.support.rows import on_engine
from tests.support.service import PATIENCE_S, call_command, environment

# The real command, with one more statement after the last step: one that never ends. A cache of
# few pages makes SQLite write the unfinished work to its log, as it does in a large database.
_ENDLESS = """
from alembic import command
from bot.cli.main import main
from storage.upkeep import revisions

def upgrade(settings, target, real=command.upgrade):
    connection = settings.attributes["connection"]
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA cache_size=2")
    real(settings, target)
    connection.exec_driver_sql(
        "WITH RECURSIVE endless(i) AS (SELECT 1 UNION ALL SELECT i FROM endless) "
        "SELECT count(*) FROM endless"
        if connection.dialect.name == "sqlite" else "SELECT pg_sleep(1000) AS endless"
    )

command.upgrade, revisions.HEARTBEAT_S = upgrade, 0.05
main()
"""


def everything(connection):
    (found := MetaData()).reflect(connection)
    return {
        name: (
            [column.name for column in table.c],
            {index.name for index in table.indexes},
            set(connection.execute(select(table))),
        )
        for name, table in found.tables.items()
    }


@pytest.mark.both_databases
@pytest.mark.parametrize(
    ("command", "how", "status"), [("serve", signal.SIGTERM, 0), ("migrate", signal.SIGKILL, -9)]
)
async def test_it_is_undone_and_can_be_run_again(released, settings, command, how, status):
    before = await on_engine(settings["database_url"], everything)
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-c", _ENDLESS, command),
        env=environment(settings),
        stderr=asyncio.subprocess.PIPE,
    )
    try:
        async with asyncio.timeout(2 * PATIENCE_S):
            log = (await process.stderr.readuntil(b"endless")).decode()
            process.send_signal(how)
            rest = (await process.communicate())[1].decode()
    finally:
        if process.returncode is None:
            process.kill()
    steps = len(REVISIONS) - 1
    assert (f"Step {steps} of {steps} is done" in log, "Still upgrading" in log) == (True, True)
    assert (process.returncode, "Upgraded" in rest, "Traceback" in rest) == (status, False, False)

    assert await on_engine(settings["database_url"], everything) == before
    done = f"The database has schema {REVISIONS[-1]}.\n"
    assert (await call_command(settings, "migrate"))[:2] == (0, done)
