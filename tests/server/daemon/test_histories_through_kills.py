"""Random histories of every write, through kill -9 on SQLite and failovers on PostgreSQL."""

import random
import time

import grpc
import pytest

from tests.support.api import Api, request
from tests.support.histories.history import SEEDS, History, assert_watch_rebuilds


class DyingApi(Api):
    """Kills the daemon during a write when told to, and sends that write again to the next."""

    def __init__(self, next_daemon, rng):
        self._next_daemon, self._rng = next_daemon, rng
        self.daemon, self.is_doomed = next_daemon(), False
        super().__init__(self.daemon.stub)

    def __getattr__(self, rpc):
        call = super().__getattr__(rpc)

        def dying_call(**fields):
            if not (self.is_doomed and fields.get("request_id")):
                return call(**fields)
            first = getattr(self.stub, rpc).future(request(rpc, **fields), timeout=120)
            time.sleep(self._rng.random() / 300)
            self.daemon.kill()
            self.daemon, self.is_doomed = self._next_daemon(), False
            self.stub = self.daemon.stub
            reply = call(**fields)
            if first.code() is not grpc.StatusCode.UNAVAILABLE:
                assert first.result() == reply
            return reply

        return dying_call


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_a_follower_rebuilds_every_revision(request, start_daemon, tmp_path, database):
    kills = max(1, SEEDS // 4)
    if database == "sqlite":
        daemons = (start_daemon(state=tmp_path) for _ in range(kills + 1))
    else:
        daemons = failovers(start_daemon, request.getfixturevalue(database).new_database(), kills)
    api = DyingApi(daemons.__next__, random.Random(database))
    history = History(api, database, has_services=database == "sqlite")
    for number in range(40 * (kills + 1)):
        history.step()
        if number % 40 == 39:
            assert_watch_rebuilds(api, history.states)  # After a kill, from the store.
            api.is_doomed = number < 40 * kills
    assert next(daemons, None) is None


def failovers(start_daemon, url, count):
    """Each daemon stands by until the one before it is killed."""
    active = start_daemon(state=url)
    for _ in range(count):
        standby = start_daemon(state=url, wait=False)
        standby.wait_until_standby()
        yield active
        standby.wait_until_serving()
        active = standby
    yield active
