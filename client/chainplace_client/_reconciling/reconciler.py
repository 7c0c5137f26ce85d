"""Follows a daemon, and carries out each revision's steps."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._client import Client
from chainplace_client._dicts.errors import quoted, some
from chainplace_client._errors import ChainplaceError, InvalidArgumentError, OutOfRangeError
from chainplace_client._follower import Follower
from chainplace_client._reconciling.calls import AbandonedError, Action, Caller, pauses
from chainplace_client._reconciling.driver import Deployment, Driver
from chainplace_client._reconciling.feed import (
    Feed,
    FeedEndedError,
    History,
    events_between,
    recent_history,
    withdrawn_by,
)
from chainplace_client._reconciling.ordering import Step, differences, find_order
from chainplace_client._reconciling.status import Progress, ReconcilerStatus, log
from chainplace_client._reconciling.target import Target, changes_network

_MOST_MISSED = 1000  # Revisions that are carried out one by one after a break.
_LONGEST_RECONNECT_SECONDS = 2.0
# For a look at what is held between two tries of an action, by whether the daemon is there.
_STATE_SECONDS = {True: 10.0, False: 2.0}


class Reconciler:
    """Keeps a network as the daemon holds it. It only reads from the daemon.

    At most `parallel` actions run at once. One that fails is tried again after `backoff_seconds`,
    which doubles from the first figure to the second. `on_status` hears of each change, one at a
    time and on any thread, and must be quick. With `allow_teardown`, it obeys a daemon that knows
    none of the commodities that are deployed.
    """

    def __init__(
        self,
        client: Client,
        driver: Driver,
        *,
        parallel: int = 8,
        backoff_seconds: tuple[float, float] = (0.25, 30.0),
        allow_teardown: bool = False,
        on_status: Callable[[ReconcilerStatus], None] | None = None,
    ) -> None:
        if parallel < 1:
            raise InvalidArgumentError(f"parallel is {parallel}; give 1 or more")
        if not 0 < backoff_seconds[0] <= backoff_seconds[1]:
            raise InvalidArgumentError("backoff_seconds needs a first and a longest pause above 0")
        self._client, self._driver = client, driver
        self._backoff_seconds, self._allows_teardown = backoff_seconds, allow_teardown
        self._progress, self._stopping = Progress(on_status), threading.Event()
        self._executor = ThreadPoolExecutor(parallel, "chainplace-driver")
        self._caller = Caller(
            self._executor,
            self._progress,
            self._stopping,
            client._transport.closed,
            backoff_seconds,
        )
        self._functions: dict[str, pb.Function] = {}
        self._target: Target | None = None
        self._feed: Feed | None = None
        self._news_weighed = 0

    @property
    def status(self) -> ReconcilerStatus:
        return self._progress.status

    def wait_for(self, revision: int, timeout: float | None = None) -> bool:
        """Until that revision or a later one is fully deployed; False if time runs out."""
        return self._progress.wait_for(revision, timeout)

    def stop(self) -> None:
        """Let the running actions end, and start no more. Any thread may call this."""
        self._stopping.set()
        if (feed := self._feed) is not None:
            feed.close()

    def run(self) -> None:
        """Until `stop` is called, or the client is closed. It outlasts every other failure."""
        first = min(self._backoff_seconds[0], _LONGEST_RECONNECT_SECONDS)
        waits = pauses(first, _LONGEST_RECONNECT_SECONDS)
        try:
            while not (self._stopping.is_set() or self._client._transport.closed.is_set()):
                revision = self.status.revision
                self._follow_one_connection()
                if self.status.revision != revision:
                    waits = pauses(first, _LONGEST_RECONNECT_SECONDS)
                self._stopping.wait(next(waits))
        finally:
            self.stop()
            self._executor.shutdown()

    def _follow_one_connection(self) -> None:
        self._feed = feed = Feed(self._client, self._progress)
        try:
            if self._stopping.is_set():
                return
            if (target := self._catch_up(feed.state())) is None:
                feed.event()
                return
            while not self._stopping.is_set():
                if feed.is_undone(event := feed.event()):
                    return  # It would replay an outage that is over; go by the latest state.
                self._carry_out(target, event, event.changes.interrupted)
        except AbandonedError:
            pass
        except (FeedEndedError, ChainplaceError) as error:
            cause = error.__cause__ if isinstance(error, FeedEndedError) else error
            if cause is not None and not self._stopping.is_set():
                self._wait_for(f"lost the daemon, and changes nothing meanwhile: {cause}")
        finally:
            feed.close()

    def _catch_up(self, held: pb.GetStateResponse) -> Target | None:
        """Compare what is deployed with what is held, and converge. None if that must wait."""
        deployed, target = self._read_deployed(), Target(held, self._functions)
        running, wanted, history = target.running(deployed), target.running(), History()
        if any(differences(running, wanted)):
            history = recent_history(self._client, held.revision)
            if why := self._reason_to_wait(target, deployed, history):
                self._progress.update(revision=None)
                self._wait_for(why)
                return None
        steps, interrupted = find_order(running, wanted, history.last_steps)
        if interrupted and self._replay_missed(deployed, held, len(interrupted)):
            running = target.running(self._read_deployed())
            steps, interrupted = find_order(running, wanted)
        self._target = target
        steered = {key for step in steps for key in step.flows}
        steps += target.restatement(
            key
            for key, flow in running.flows.items()
            if key not in steered and flow.commodity != wanted.flows[key].commodity
        )
        if steps and self.status.revision is not None and self.status.revision >= held.revision:
            # That number is of another history, or the network has drifted.
            self._progress.update(revision=None)
        self._deploy(target, steps, interrupted, tells_network=held.revision > 0)
        return target

    def _read_deployed(self) -> Deployment:
        found: list[Deployment] = []
        read = Action(
            "deployed", None, "ask the driver", lambda: found.append(self._driver.deployed())
        )
        self._caller.run([read], "reading what is deployed")
        return found[0]

    def _replay_missed(self, deployed: Deployment, held: pb.GetStateResponse, to_beat: int) -> bool:
        """Carry out the revisions since the last one deployed, if that interrupts fewer."""
        last = self._target
        if last is None or self.status.revision != last.follower.revision:
            return False
        if not 0 < held.revision - last.follower.revision <= _MOST_MISSED:
            return False
        if any(differences(last.running(deployed), last.running())):
            return False
        try:
            events = list(events_between(self._client, last.follower.revision, held.revision))
            if not _continues(Follower(last.follower.state()), events, held):
                return False
        except OutOfRangeError:
            return False
        lasting = last.follower.routes.keys() & {each.commodity for each in held.placement.routes}
        withdrawn = list(map(withdrawn_by, events))
        if len(lasting & set[str]().union(*withdrawn)) >= to_beat:
            return False
        for event, ids in zip(events, withdrawn, strict=True):
            self._carry_out(last, event, sorted(lasting & ids))
        return True

    def _reason_to_wait(self, target: Target, deployed: Deployment, history: History) -> str | None:
        remedy = "it changes nothing until the state is restored, as by chainplace adopt"
        if target.follower.revision == 0:
            return f"the daemon is empty; {remedy}"
        ids = [route.commodity for _, route in deployed.flows]
        unknown = [key for key in ids if key not in target.follower.commodities]
        is_foreign = history.is_piecemeal or len(unknown) == len(ids)
        strays = [quoted(key) for key in unknown if key not in history.removed]
        if is_foreign and strays and not self._allows_teardown:
            return f"the daemon does not know {some(strays)}; {remedy}, or a teardown is allowed"
        return None

    def _wait_for(self, why: str) -> None:
        if self.status.stuck != (why,):
            log.warning("%s", why)
        self._progress.update(stuck=(why,))

    def _carry_out(
        self, target: Target, event: pb.WatchResponse, interrupted: Sequence[str]
    ) -> None:
        steps = target.advance(event)
        self._deploy(target, steps, interrupted, tells_network=changes_network(event))

    def _deploy(
        self, target: Target, steps: list[Step], interrupted: Sequence[str], *, tells_network: bool
    ) -> None:
        revision, is_moot = target.follower.revision, partial(self._is_moot, target)
        self._news_weighed = 0
        if steps:
            self._progress.update(interrupted=tuple(interrupted))
        if interrupted:
            log.warning("revision %d interrupts %s", revision, some(list(map(quoted, interrupted))))
        if tells_network and (set_network := getattr(self._driver, "set_network", None)):
            tell = Action(
                "set_network", None, "set the network", partial(set_network, target.network)
            )
            self._caller.run([tell], f"revision {revision}", is_moot)
        for number, step in enumerate(steps, 1):
            place = f"revision {revision}, step {number} of {len(steps)}"
            self._caller.run(target.actions(step, self._driver), place, is_moot)
        self._progress.finish(revision)
        log.info("revision %d is deployed", revision)

    def _is_moot(self, target: Target, failed: Sequence[Action]) -> bool:
        """A dead node's actions never work. Once it is marked down, they must not hold all up."""
        status, news = self.status, self._feed.news if self._feed else 0
        is_behind = status.held_revision != target.follower.revision
        if status.is_connected and (not is_behind or news + 1 == self._news_weighed):
            return False
        try:
            held = self._client.get_state(timeout=_STATE_SECONDS[status.is_connected])
        except ChainplaceError:
            return False
        self._news_weighed = news + 1
        return held.revision > 0 and target.has_given_up(failed, held)


def _continues(
    follower: Follower, events: list[pb.WatchResponse], held: pb.GetStateResponse
) -> bool:
    try:
        for event in events:
            follower.apply(event)
        return follower.state() == held
    except KeyError:  # It has ids that this history lacks.
        return False
