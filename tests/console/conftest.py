from contextlib import AsyncExitStack

import aiohttp
import pytest

from bot.actions.staff.users import ROLES, AddUser
from bot.demo.phone_page import DemoConsole
from bot.demo.samples import load_samples
from bot.demo.simulation import run_demo
from tests.console.client import CHEAP_HASH, Person


@pytest.fixture
async def arrive():
    """`await arrive(service)` is a stranger. With a role, a user of that name who is signed in."""
    async with AsyncExitStack() as stack:

        async def arrive(service, role=None):
            jar = aiohttp.CookieJar(unsafe=True)  # which means: also for an IP address
            http = await stack.enter_async_context(aiohttp.ClientSession(cookie_jar=jar))
            person = Person(http, service.url)
            if role in ROLES:
                await service.ledger.submit(AddUser(role, "test", role, CHEAP_HASH))
                assert (await person.sign_in(role)).url.path == "/console/"
            return person

        yield arrive


@pytest.fixture
async def admin(api, arrive):
    return await arrive(api, "admin")


@pytest.fixture
async def care(api, arrive):
    return await arrive(api, "care")


@pytest.fixture
async def demo():
    """Yields the demo's console, and its service."""
    console = DemoConsole()
    async with run_demo(0, console.mount) as (world, service):
        await load_samples(world)
        await console.add_user()
        yield console, service
