import pytest

from tests.support.endpoint import run_endpoint


@pytest.fixture
def database_url(postgres):
    return postgres.new_database()


@pytest.fixture
async def endpoint():
    async with run_endpoint() as endpoint:
        yield endpoint


@pytest.fixture
async def pair(endpoint, start, smsc):
    """Two instances. The SMSC deals what it delivers to their binds in turn."""
    instances = [await start(**endpoint.settings) for _ in range(2)]
    await smsc.wait_bound(2)
    return instances
