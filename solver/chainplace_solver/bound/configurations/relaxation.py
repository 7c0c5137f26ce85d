"""The relaxation over node configurations of one task."""

from collections.abc import Iterator
from math import inf

import numpy as np

from chainplace_solver._jit import precompile
from chainplace_solver.bound.configurations.kernel import TERMS, Scratch, ascend_configurations
from chainplace_solver.bound.configurations.tables import Tables, new_tables
from chainplace_solver.bound.volume import Volume, new_volume
from chainplace_solver.model.ranking import ByPriority
from chainplace_solver.routing.query import Routing
from chainplace_solver.search.layout.candidates import (
    Candidates,
    list_all_paths,
    new_candidates,
    on_empty_network,
)
from chainplace_solver.search.task import Task

_STEPS = 30  # Between two proofs of the bound.
_STEP_SIZE = 0.1
_COMMODITIES_PER_UNIT = 2  # Loads are priced for the rate of so many average commodities.
_LOAD_SCALE, _REJECTION_SCALE = 0.03, 0.1
_REJECTION_MARKUP = 2  # At first, on the mean cost of a Mbit/s.
# It ends when so many proofs in a row close less than this share of the gap.
_PROOFS_OF_A_STALL, _LEAST_PROGRESS = 6, 0.01


class Configurations:
    """For a task that `has_candidates`. Its work counts in that of `routing`."""

    def __init__(self, task: Task, routing: Routing) -> None:
        self._task, self._routing = task, on_empty_network(task, routing)
        self._candidates = new_candidates(task)
        self._tables = new_tables(task, self._candidates)
        self._listing = list_all_paths(task, self._routing, self._candidates)

    @property
    def is_small(self) -> bool:
        """Whether the configurations could be listed. Otherwise there is no bound."""
        return self._tables is not None

    def precompile(self) -> None:
        assert self._tables is not None
        precompile(ascend_configurations, *self._arrays(self._tables), 0, 0.0)

    def relax(self, spare: ByPriority, cost: float) -> Iterator[float]:
        """Yield bounds on the placements that reject at most `spare` by choice; aim at `cost`."""
        if self._tables is None:
            return
        yield from (0.0 for _ in self._listing)
        # No search finds a route on draining parts, so that one counts as not listed.
        self._candidates.rest[self._task.info["on_draining"]] = 0.0
        *_, scratch, volume = arrays = self._arrays(self._tables)
        scratch.terms["spare_mbps"] = sum(spare) / 1e6
        volume.centre[-1] = _REJECTION_MARKUP * _COMMODITIES_PER_UNIT * cost / self._task.size
        bounds = [-inf] * _PROOFS_OF_A_STALL
        while True:
            ascend_configurations(*arrays, _STEPS, cost)
            if (bound := float(volume.ascent[0]["bound"])) == inf:
                return
            yield bound
            bounds.append(max(bound, bounds[-1]))
            gain = bounds[-1] - bounds[-1 - _PROOFS_OF_A_STALL]
            if bound >= cost or gain <= _LEAST_PROGRESS * (cost - bound):
                return

    def _arrays(self, tables: Tables) -> tuple[Routing, Candidates, Tables, Scratch, Volume]:
        task, candidates, nodes = self._task, self._candidates, len(tables.costs)
        visits, table = (
            np.diff(tables.visit_starts),
            (candidates.hosts.shape[2], tables.states.max()),
        )
        scratch = Scratch(
            terms=np.zeros(1, TERMS),
            info=task.info,
            chosen=np.full(candidates.costs.shape, -(1 << 40)),
            priced=np.zeros(nodes, np.int64),
            prices=np.zeros((nodes, visits.max())),
            least=np.zeros(table),
            last=np.zeros(table, np.int64),
            visits=np.zeros(table[0], np.int64),
            earnings=np.zeros(tables.is_possible.shape[1]),
        )
        scratch.terms["unit_mbps"] = _COMMODITIES_PER_UNIT * task.bps.mean() / 1e6
        shares = nodes * len(tables.mixes)
        volume = new_volume(shares + task.graph.pool_cost.size + 1)
        volume.scale[:shares] = np.tile(np.repeat(task.bps / task.bps.mean(), visits), nodes)
        volume.scale[shares:], volume.scale[-1] = _LOAD_SCALE, _REJECTION_SCALE
        volume.ascent["step_size"], volume.ascent["fresh"] = _STEP_SIZE, True
        return self._routing, candidates, tables, scratch, volume
