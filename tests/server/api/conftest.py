import pytest

from tests.support.api import Api
from tests.support.daemon import Daemon, wait_until
from tests.support.processes import no_worker_starting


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


@pytest.fixture
def during_solve(api, shared_daemon):
    """Makes writes after a solve has taken its snapshot, and before it can answer."""

    def run(writes, rpc="Place", options=None, **fields):
        with no_worker_starting(shared_daemon):
            solve = api.start(rpc, options={"time_limit_seconds": 100, **(options or {})}, **fields)
            wait_until(lambda: shared_daemon.metric("chainplace_pending_solves"), "the solve")
            writes()
        return solve

    return run
