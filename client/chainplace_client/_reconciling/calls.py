"""Calls the driver: several actions at once, and each again until it works."""

import random
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from chainplace_client._reconciling.loads import Pool
from chainplace_client._reconciling.status import Progress, log

_POLL_SECONDS = 0.2  # For a client that is closed during a pause.
_MOST_SHOWN = 10  # Failures, in the status and the log.


class AbandonedError(Exception):
    """The step is not done, and is not to be tried again."""


class Action(NamedTuple):
    method: str
    subject: str | Pool | None  # A commodity or a pool.
    text: str
    call: Callable[[], object]


def pauses(first: float, longest: float) -> Iterator[float]:
    while True:
        yield first * random.uniform(0.75, 1)
        first = min(2 * first, longest)


class Caller:
    def __init__(
        self,
        executor: Executor,
        progress: Progress,
        stopping: threading.Event,
        closed: threading.Event,
        backoff_seconds: tuple[float, float],
    ) -> None:
        self._executor, self._progress, self._stopping = executor, progress, stopping
        self._closed, self._backoff_seconds = closed, backoff_seconds

    def run(
        self,
        actions: Sequence[Action],
        place: str,
        is_moot: Callable[[Sequence[Action]], bool] = lambda failed: False,
    ) -> None:
        """Return once all have worked. No action is still running when this ends, in any way."""
        waits = pauses(*self._backoff_seconds)
        while actions:
            causes = list(self._executor.map(self._try, actions))
            failed = [(each, why) for each, why in zip(actions, causes, strict=True) if why]
            if failed and self._stopping.is_set():
                raise AbandonedError
            stuck = [f"{place}: {each.text}: {why}" for each, why in failed[:_MOST_SHOWN]]
            if len(failed) > _MOST_SHOWN:
                stuck.append(f"{place}: and {len(failed) - _MOST_SHOWN} more")
            for line in stuck:
                log.warning("%s", line)
            self._progress.update(stuck=tuple(stuck))
            actions = [each for each, _ in failed]
            if actions and (self._ends_within(next(waits)) or is_moot(actions)):
                raise AbandonedError

    def _ends_within(self, seconds: float) -> bool:
        end = time.monotonic() + seconds
        while not (self._closed.is_set() or self._stopping.is_set()):
            if (left := end - time.monotonic()) <= 0:
                return False
            self._stopping.wait(min(left, _POLL_SECONDS))
        return True

    def _try(self, action: Action) -> str | None:
        """Why it failed."""
        if self._stopping.is_set():
            return "stopped"
        try:
            action.call()
        except Exception as error:
            self._progress.count(action.method, failed=True)
            log.debug("%s failed", action.text, exc_info=True)
            return str(error) or type(error).__name__
        self._progress.count(action.method, failed=False)
        return None
