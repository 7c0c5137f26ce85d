"""Opens PostgreSQL stores, and makes changes to write to them."""

import contextlib

from chainplace_server.store import Change, Receipt, Record
from tests.support.daemon import wait_until


class Sources:
    """Makes sources and stores, and closes them all after the test."""

    def __init__(self, stack):
        self._stack = stack

    def make(self, url, takeover_seconds=60):
        from chainplace_server.store.postgres import PostgresSource

        return self._stack.enter_context(contextlib.closing(PostgresSource(url, takeover_seconds)))

    def open(self, url, takeover_seconds=60):
        store = wait_until(self.make(url, takeover_seconds).try_open, "the lease")
        return self._stack.enter_context(contextlib.closing(store))


def add(revision):
    record = Record(f"c{revision}", revision, b"commodity", b"route")
    return Change(revision, b"event", put=[record], receipt=Receipt(f"r{revision}", b"", b"reply"))
