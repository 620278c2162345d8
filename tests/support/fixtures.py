"""Fixtures for every test folder."""

import asyncio
import logging
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from functools import cache

import pytest

from bot.config.settings import Settings
from bot.demo.smsc import SimulatedSmsc
from bot.ledger.opening import open_ledger
from storage.upkeep.migrate import migrate_sqlite
from storage.upkeep.opening import open_database
from tests.support.ports import free_port
from tests.support.postgres import Postgres
from tests.support.service import base_settings, in_process


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    """A developer's real settings must never reach a test, nor a command's logging the next one."""
    for name in [name for name in os.environ if name.startswith("SALDOBOT_") or name == "PORT"]:
        monkeypatch.delenv(name)
    handlers = logging.root.handlers[:]
    yield
    logging.root.handlers[:] = handlers
    for package in ("bot", "storage"):
        logging.getLogger(package).setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.remove()


@pytest.fixture(scope="session")
def _empty_sqlite(tmp_path_factory):
    path = tmp_path_factory.mktemp("schema") / "empty.db"
    migrate_sqlite(path)
    return path


@cache
def _migrated_template(postgres):
    async def migrate():
        await (await open_database(url)).close()

    url = postgres.new_database()
    with ThreadPoolExecutor() as thread:  # the test's own loop may be running
        thread.submit(asyncio.run, migrate()).result()
    return url.rpartition("/")[2]


@pytest.fixture
def database_url(request, tmp_path):
    """SQLite. Under the mark `both_databases`, SQLite and then PostgreSQL."""
    if getattr(request, "param", "sqlite") == "postgresql":
        needs_no_schema = {"released", "no_schema"} & set(request.fixturenames)
        server = request.getfixturevalue("postgres")
        return server.scratch_database(
            "template1" if needs_no_schema else _migrated_template(server)
        )
    return (
        f"sqlite:///{shutil.copy(request.getfixturevalue('_empty_sqlite'), tmp_path / 'test.db')}"
    )


@pytest.fixture
def no_schema():
    """Leaves PostgreSQL's `database_url` without tables."""


def pytest_generate_tests(metafunc):
    marked = metafunc.definition.get_closest_marker("both_databases")
    if marked and "database_url" in metafunc.fixturenames:
        metafunc.parametrize("database_url", ["sqlite", "postgresql"], indirect=True)


@pytest.fixture
def settings(database_url):
    return base_settings(database_url)


@pytest.fixture
async def ledger(settings):
    """A running ledger alone: no link, no HTTP and no background work."""
    async with open_ledger(Settings(**settings)) as ledger:
        yield ledger


@pytest.fixture
async def smsc():
    smsc = SimulatedSmsc()
    smsc.port = free_port()  # a test may stop it, and start it again on the same port
    await smsc.start()
    yield smsc
    await smsc.stop()


@pytest.fixture
async def start(settings, smsc):
    """`await start(**more_settings)` runs the service in this process, bound to `smsc`."""
    async with AsyncExitStack() as stack:

        async def start(**more):
            chosen = base_settings(**settings | {"smpp_url": smsc.url} | more)
            return await stack.enter_async_context(in_process(chosen))

        yield start


@pytest.fixture
async def api(start):
    return await start()
