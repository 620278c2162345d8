import asyncio

import pytest

from bot.demo.smsc import SimulatedSmsc
from tests.smpp.rig import ScriptedSmsc, Service


@pytest.fixture
async def running():
    """Things to stop. An error that only the event loop saw fails the test."""
    things, errors = [], []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    yield things
    for thing in sorted(things, key=lambda thing: isinstance(thing, Service)):
        await thing.stop()
    assert not errors


@pytest.fixture
def listen(running):
    async def listen(tls=None):
        running.append(smsc := ScriptedSmsc())
        await smsc.start(tls)
        return smsc

    return listen


@pytest.fixture
async def smsc(listen):
    return await listen()


@pytest.fixture
async def simulator(running):
    running.append(smsc := SimulatedSmsc())
    await smsc.start()
    return smsc


@pytest.fixture
def serve(running):
    def serve(url, **settings):
        running.append(service := Service(url, **settings))
        return service

    return serve


@pytest.fixture
def bound(smsc, serve):
    """Gives a service whose link is bound, and the SMSC's end of it."""

    async def bound(**settings):
        service = serve(smsc.url, **settings)
        peer = await smsc.accept()
        await service.wait_bound()
        return service, peer

    return bound
