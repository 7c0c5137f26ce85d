"""A safe order from whatever is deployed to what is held, where the daemon's steps do not apply."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._reconciling.loads import LINK, POOL, Flow, Place, Pool, Running, SafeStep

_DEADLOCKS_PER_VICTIM = 20  # After so many, one more is withdrawn at a time, so that it ends soon.


class Step(NamedTuple):
    flows: Mapping[str, Flow | None]  # None withdraws.
    counts: Mapping[Pool, int]


class Order(NamedTuple):
    steps: list[Step]
    interrupted: list[str]


def find_order(deployed: Running, held: Running, last_steps: Sequence[pb.Step] = ()) -> Order:
    """`last_steps` are those of the held revision, which may have been begun."""
    orders = []
    if rest := _rest_of(last_steps, deployed, held):
        orders.append(Order(rest, _interrupted(rest, deployed, held)))
    if not orders or orders[0].interrupted:
        steps = _Greedy(deployed.copy(), held).run()
        orders.append(Order(steps, _interrupted(steps, deployed, held)))
    return min(orders, key=lambda each: len(each.interrupted))


def differences(deployed: Running, held: Running) -> tuple[list[str], list[Pool]]:
    def differs(ours: Flow | None, theirs: Flow | None) -> bool:
        return not (ours and theirs and ours.is_like(theirs))

    ids, pools = {**held.flows, **deployed.flows}, {**held.counts, **deployed.counts}
    return (
        [key for key in ids if differs(deployed.flows.get(key), held.flows.get(key))],
        [pool for pool in pools if deployed.counts[pool] != held.counts[pool]],
    )


def _interrupted(steps: list[Step], deployed: Running, held: Running) -> list[str]:
    withdrawn = {key for step in steps for key, flow in step.flows.items() if flow is None}
    return [key for key in held.flows if key in withdrawn and deployed.carries(key)]


def _rest_of(steps: Sequence[pb.Step], deployed: Running, held: Running) -> list[Step] | None:
    """The shortest end of the daemon's steps that is safe from here. It may have detours."""
    ids, pools = differences(deployed, held)
    unnamed: set[object] = {*ids, *pools}
    for first in reversed(range(len(steps))):
        step = steps[first]
        unnamed -= {
            *step.steer,
            *step.withdraw,
            *((each.node, each.function) for each in step.scale),
        }
        if not unnamed and (rest := _replay(steps[first:], deployed.copy(), held)):
            return rest
    return None


def _replay(steps: Sequence[pb.Step], running: Running, held: Running) -> list[Step] | None:
    done = []
    for given in steps:
        flows: dict[str, Flow | None] = {
            key: None for key in given.withdraw if key in running.flows
        }
        flows |= {key: held.flows.get(key) for key in given.steer}
        for route in given.detour:
            if route.commodity in running.flows:
                flows[route.commodity] = running.flows[route.commodity]._replace(route=route)
        step = SafeStep(running)
        for key, flow in flows.items():
            is_done = flow and key in running.flows and flow.is_like(running.flows[key])
            if not is_done and not step.move(key, flow):
                return None
        counts = {(each.node, each.function): each.count for each in given.scale}
        if not step.scale({pool: n for pool, n in counts.items() if n != running.counts[pool]}):
            return None
        step.finish()
        done += [Step(step.flows, step.counts)] if step else []
    return None if any(differences(running, held)) else done


class _Greedy:
    """Makes every move that fits, and withdraws a commodity whenever none does.

    What carries nothing now goes last, as it needs no room meanwhile.
    """

    def __init__(self, running: Running, held: Running) -> None:
        self._running, self._held = running, held
        self._steps: list[Step] = []
        self._deadlocks = 0
        self._growths: dict[str, Counter[Place]] = {}  # What each move adds,
        self._reliefs: dict[str, set[tuple[str, ...]]] = {}  # and the limits that it eases.

    def run(self) -> list[Step]:
        running, held = self._running, self._held
        ids, _ = differences(running, held)
        self._withdraw([key for key in ids if key not in held.flows])
        moves = [key for key in ids if running.carries(key)]
        for key in moves:
            self._growths[key] = held.loads_of[key] - running.loads_of[key]
            self._reliefs[key] = set(map(_limit_of, running.loads_of[key] - held.loads_of[key]))
        while moves := [key for key in moves if self._is_pending(key)]:
            self._advance(moves)
        while any(left := differences(running, held)):
            step = SafeStep(running)
            for key in left[0]:
                step.move(key, held.flows[key])
            for pool in left[1]:
                step.scale({pool: held.counts[pool]})
            if not self._finish(step):
                raise AssertionError("the held placement does not fit its own network")
        return self._steps

    def _is_pending(self, commodity_id: str) -> bool:
        flow = self._running.flows.get(commodity_id)
        return flow is not None and flow is not self._held.flows[commodity_id]

    def _advance(self, moves: list[str]) -> None:
        running, step = self._running, SafeStep(self._running)
        blocked = [
            key
            for key in moves
            if step.lacks(self._growths[key]) or not step.move(key, self._held.flows[key])
        ]
        awaited: Counter[Place] = Counter()  # The loads for which this step starts instances.
        for key in blocked:
            growth = self._growths[key]
            if all(place[0] == POOL for place in step.lacks(growth)):
                self._start_instances(step, growth, awaited)
        for floor in (self._held.counts, Counter[Pool]()):  # Below the target only in a deadlock.
            for pool, count in running.counts.items():
                load = step.worst_load((POOL, *pool))
                needed = max(running.instances_for(pool, load), floor[pool])
                if needed < count and (POOL, *pool) not in awaited:
                    step.scale({pool: needed})
            if self._finish(step):
                return
        self._withdraw(self._victims(blocked))

    def _start_instances(
        self, step: SafeStep, growth: Counter[Place], awaited: Counter[Place]
    ) -> None:
        running, counts = self._running, {}
        pools = Counter({place: bps for place, bps in growth.items() if place[0] == POOL})
        for place, bps in pools.items():
            pool, load = place[1:], step.worst_load(place) + awaited[place] + bps
            if (count := running.instances_for(pool, load)) > running.counts[pool]:
                counts[pool] = count
        if step.scale(counts):
            awaited.update(pools)

    def _victims(self, blocked: list[str]) -> list[str]:
        """Of those in the way, the unlocked and lowest in priority; then who blocks the most."""
        held, step = self._held, SafeStep(self._running)
        wanted = Counter(
            _limit_of(place) for key in blocked for place in step.lacks(self._growths[key])
        )

        def reluctance(key: str) -> tuple[bool, bool, int, int]:
            relief = sum(wanted[limit] for limit in self._reliefs[key])
            commodity = held.flows[key].commodity
            return not relief, commodity.locked, commodity.priority, -relief

        self._deadlocks += 1
        return sorted(blocked, key=reluctance)[: 1 + self._deadlocks // _DEADLOCKS_PER_VICTIM]

    def _withdraw(self, ids: list[str]) -> None:
        step = SafeStep(self._running)
        for key in ids:
            step.move(key, None)
        self._finish(step)

    def _finish(self, step: SafeStep) -> bool:
        if step:
            step.finish()
            self._steps.append(Step(step.flows, step.counts))
        return bool(step)


def _limit_of(place: Place) -> tuple[str, ...]:
    """A pool lacks room because its node does."""
    return place if place[0] == LINK else place[:2]
