import pytest

from tests.support.endpoint import run_endpoint


@pytest.fixture
async def receiver():
    async with run_endpoint() as endpoint:
        yield endpoint


@pytest.fixture
async def second():
    async with run_endpoint() as endpoint:
        yield endpoint
