import pytest

from tests.support.postgres import Pair, Postgres


@pytest.fixture(scope="session")
def postgres():
    """A server of this folder's own, since these tests crash it."""
    server = Postgres()
    yield server
    server.remove()


@pytest.fixture(scope="session")
def pair():
    servers = Pair()
    yield servers
    servers.remove()
