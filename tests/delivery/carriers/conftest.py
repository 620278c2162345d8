import pytest

from tests.support.carrier import Carrier
from tests.support.service import until


@pytest.fixture
async def carrier():
    async with Carrier() as carrier:
        yield carrier


@pytest.fixture
def connect(carrier, start, monkeypatch):
    """`await connect(**settings)` runs the service, bound to `carrier`."""
    monkeypatch.setattr("bot.sms.failure_judge.REFUSAL_GRACE_S", 0.05)

    async def connect(**settings):
        api = await start(**{"smpp_url": carrier.url} | settings)
        await until(lambda: api.service.transport.is_up and not api.service.transport.binds_down)
        return api

    return connect


@pytest.fixture
def quick_retries(monkeypatch):
    monkeypatch.setattr("bot.sms.retries.FIRST_BACK_OFF_S", 0.001)
    monkeypatch.setattr("bot.sms.retries.LONGEST_BACK_OFF_S", 0.002)
    monkeypatch.setattr("bot.service.running.POLL_S", 0.002)
