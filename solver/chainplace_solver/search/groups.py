"""When Greedy comes to a diverse group, and the routes that it then gets."""

from collections.abc import Iterator

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.model import Route
from chainplace_solver.model.transition import Flow
from chainplace_solver.routing.finder import RouteFinder
from chainplace_solver.routing.groups import route_together
from chainplace_solver.search.paths import NO_PATH
from chainplace_solver.search.working_solution import CURRENT
from chainplace_solver.search.workspace import Workspace


class WaitingGroups:
    """The groups of which several members wait, and have a turn in `order`."""

    def __init__(self, workspace: Workspace, order: Array) -> None:
        task, working = workspace.task, workspace.working
        self._workspace, self._order = workspace, order
        self._finder = RouteFinder(task.topology)
        self._group_of = {index: group for group in task.groups for index in group}
        waits = (working.path[CURRENT] == NO_PATH) & ~working.info["unservable"]
        turns = np.flatnonzero(waits[order] & (task.info["next_mate"][order] != order))
        self._turn_of = dict(zip(order[turns].tolist(), turns.tolist(), strict=True))

    def turns(self) -> Iterator[int]:
        for index, turn in list(self._turn_of.items()):
            is_due = index in self._turn_of and len(self._waiting_with(index)) > 1
            if is_due and not self._workspace.out_of_time:
                yield turn

    def routes_at(self, turn: int) -> list[tuple[int, Route]]:
        """Members that rank lower are left a way, but must not take room before their own turn."""
        workspace, first = self._workspace, int(self._order[turn])
        task, commodities = workspace.task, workspace.task.scenario.commodities
        served = ((each, workspace.route_of(each, CURRENT)) for each in self._group_of[first])
        mates = tuple(Flow(commodities[each], route) for each, route in served if route)
        mates += task.groups_beside.mates_of(commodities[first])
        members = self._waiting_with(first)
        wanted = [commodities[each] for each in members]
        found = route_together(
            self._finder, workspace.routing.use, wanted, mates, workspace.deadline
        )
        due = {commodities[each].id: each for each in members if self._are_peers(each, first)}
        for index in due.values():
            del self._turn_of[index]
        return [(due[route.commodity], route) for route in found if route.commodity in due]

    def _waiting_with(self, index: int) -> list[int]:
        waiting = (each for each in self._group_of[index] if each in self._turn_of)
        return sorted(waiting, key=self._turn_of.__getitem__)

    def _are_peers(self, index: int, other: int) -> bool:
        task = self._workspace.task
        standings = task.priorities, task.info["keep_served"], task.info["preemptible"]
        return all(standing[index] == standing[other] for standing in standings)
