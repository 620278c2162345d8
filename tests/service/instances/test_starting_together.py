import asyncio
import sys

import pytest

from bot.config.settings import Settings
from bot.ledger.opening import open_ledger
from storage.tables.lines import lines
from tests.support.service import PATIENCE_S, base_settings, environment

# Everything slow is imported first, so that all reach the empty database at the same moment.
_OPEN_ON_SIGNAL = """
import asyncio, alembic.command
from bot.ledger.opening import open_ledger
from bot.config.settings import load_settings

async def main():
    input("ready\\n")
    async with open_ledger(load_settings()):
        pass

asyncio.run(main())
"""


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
@pytest.mark.usefixtures("no_schema")
async def test_instances_that_start_together_migrate_once(kind, request, tmp_path):
    is_sqlite = kind == "sqlite"
    url = f"sqlite:///{tmp_path}/new.db" if is_sqlite else request.getfixturevalue("database_url")
    settings = base_settings(url)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
    command = (sys.executable, "-c", _OPEN_ON_SIGNAL)
    async with asyncio.timeout(2 * PATIENCE_S):
        processes = [
            await asyncio.create_subprocess_exec(*command, env=environment(settings), **pipes)
            for _ in range(3)
        ]
        for process in processes:
            await process.stdout.readline()
        outputs = await asyncio.gather(*(process.communicate(b"\n") for process in processes))
    assert [errors.decode() for _, errors in outputs] == [""] * 3
    assert [process.returncode for process in processes] == [0] * 3
    async with open_ledger(Settings(**settings)) as ledger, ledger.database.read() as db:
        assert await lines.plans_in_use(db) == set()
