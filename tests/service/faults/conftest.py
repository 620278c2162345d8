import pytest

from tests.support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    """A server of this folder's own, since these tests crash it."""
    server = Postgres()
    yield server
    server.remove()
