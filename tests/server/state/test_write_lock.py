"""Writes get the lock in order, but for one that has a result to commit."""

from concurrent.futures import ThreadPoolExecutor

from chainplace_server.state.write_lock import WriteLock
from tests.support.daemon import wait_until


def test_the_order_of_the_lock():
    lock, order, waiting = WriteLock(), [], set()

    def write(name, seconds):
        if lock.acquire(lambda: waiting.add(name) or seconds, first=name == "result"):
            order.append(name)
            lock.release()

    assert lock.acquire(lambda: 0)
    with ThreadPoolExecutor(4) as pool:
        for name, seconds in [("a", 1), ("gives up", 0), ("b", 1), ("result", 1)]:
            pool.submit(write, name, seconds)
            wait_until(lambda name=name: name in waiting)
        lock.release()
    assert order == ["result", "a", "b"]
    assert lock.acquire(lambda: 0)
