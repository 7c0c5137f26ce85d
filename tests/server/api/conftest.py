import pytest

from tests.support.api import Api
from tests.support.daemon import Daemon


@pytest.fixture(scope="session")
def shared_daemon():
    with Daemon() as daemon:
        yield daemon


@pytest.fixture
def api(shared_daemon):
    """The shared daemon, with an empty network."""
    api = Api(shared_daemon.stub)
    api.hold({})
    return api
