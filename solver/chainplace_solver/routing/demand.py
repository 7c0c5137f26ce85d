"""Commodities as the arrays that kernels read, and routes to and from that form."""

from collections.abc import Callable, Collection, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Record
from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.answer import shared_assignment
from chainplace_solver.routing.rules.anti_affinity import conflict_masks, conflicts_under
from chainplace_solver.routing.rules.latency import latency_budget
from chainplace_solver.routing.rules.order import number_stages
from chainplace_solver.routing.states import (
    MOST_STAGES,
    MOST_STATES,
    STAGE,
    STATE,
    STEP,
    list_states,
    state_buffers,
)
from chainplace_solver.routing.topology import Topology, record

COMMODITY = record(
    source="i4",
    destination="i4",
    bps="i8",  # Both ways together: what a function carries, and a link is paid for.
    mbps="f8",
    forward_bps="i8",
    return_bps="i8",
    priority="i4",
    first_closed="i8",  # In `Demand.closed`.
    end_closed="i8",
    latency_budget="f8",  # What the limit leaves for the links.
    first_stage="i4",
    stage_count="i4",
    first_state="i4",
    state_count="i4",
    first_step="i8",
    narrowed="?",  # Its order had too many states and was made total, so no bound holds.
)

# Caps on states x (nodes + arcs), the work of one relaxation.
QUICK_TABLE, LARGE_TABLE = 8_000_000, 64_000_000
_STATES_OF_A_TOTAL_ORDER = 600
_MOST_BYTES = 256 << 20  # Of all states and steps. Past it, only small orders are kept whole.

_StageRow = tuple[int, ...]
# The fields of a stage that its commodity's states depend on.
_state_fields = itemgetter(*map((STAGE.names or ()).index, ("after", "conflicts")))


class _StateSpace(NamedTuple):
    """Where a commodity's states are; commodities with the same order and rules share them."""

    first_state: int
    state_count: int
    first_step: int
    narrowed: bool


class Demand(NamedTuple):
    commodities: Array
    stages: Array  # Each commodity's, in an order that keeps its precedences.
    states: Array
    steps: Array
    closed: Array  # The parts that each commodity must keep off.


class Codec:
    """Translates commodities and routes on one topology. Not thread-safe."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._graph_size = len(topology.graph.nodes) + len(topology.graph.arcs) + 1
        states, steps, self._table = state_buffers()
        stages, closed = np.zeros(MOST_STAGES, STAGE), np.empty(topology.graph.parts, np.int32)
        self.single = Demand(np.zeros(1, COMMODITY), stages, states, steps, closed)

    def make_single(self, commodity: Commodity, table: int, closed: Collection[int]) -> Record:
        """Put one commodity in `single`, and return its record there."""
        stages = self._stages(commodity)
        count, narrowed = self._list_states(stages, table)
        space = _StateSpace(first_state=0, state_count=count, first_step=0, narrowed=narrowed)
        self.single.commodities[0] = self._row(commodity, (0, len(closed)), (0, len(stages)), space)
        if closed:
            self.single.closed[: len(closed)] = list(closed)
        return self.single.commodities[0]

    def demand(
        self,
        commodities: Sequence[Commodity],
        table: int,
        closed_to: Callable[[Commodity], Collection[int]],
    ) -> Demand:
        rows = []
        closed: list[int] = []
        stage_rows: list[_StageRow] = []
        states, steps = bytearray(), bytearray()
        spaces: dict[tuple[tuple[int, int], ...], _StateSpace] = {}
        state_bytes = self.single.states.view(np.uint8).data
        step_bytes, end_steps = (
            self.single.steps.view(np.uint8).data,
            self.single.states["end_step"],
        )
        for commodity in commodities:
            stages = self._stages(commodity)
            key = tuple(map(_state_fields, stages))
            if key not in spaces:
                is_full = len(states) + len(steps) > _MOST_BYTES
                count, narrowed = self._list_states(stages, 0 if is_full else table)
                first_state, first_step = len(states) // STATE.itemsize, len(steps) // STEP.itemsize
                spaces[key] = _StateSpace(first_state, count, first_step, narrowed)
                states += state_bytes[: count * STATE.itemsize]
                steps += step_bytes[: end_steps[count - 1] * STEP.itemsize]
            first_closed = len(closed)
            closed += closed_to(commodity)
            places = (first_closed, len(closed)), (len(stage_rows), len(stages))
            rows.append(self._row(commodity, *places, spaces[key]))
            stage_rows += stages
        return Demand(
            np.array(rows, COMMODITY),
            np.array(stage_rows, STAGE),
            np.frombuffer(states, STATE),
            np.frombuffer(steps, STEP),
            np.array(closed, np.int32),
        )

    def route(
        self, commodity: Commodity, arcs: list[int], functions: list[int], hops: list[int]
    ) -> Route:
        """`functions` and `hops` have an entry for each stage."""
        topology = self._topology
        kinds = topology.network.functions
        nodes = (commodity.source, *[topology.node_ids[topology.arc_heads[arc]] for arc in arcs])
        met = sorted(range(len(hops)), key=hops.__getitem__)
        hosts = [shared_assignment(kinds[functions[s]].id, nodes[hops[s]], hops[s]) for s in met]
        latency = sum([topology.arc_latencies[arc] for arc in arcs], 0.0)
        return Route(
            commodity.id,
            nodes,
            tuple([topology.arc_links[arc] for arc in arcs]),
            tuple(hosts),
            latency + sum([kinds[function].latency_ms for function in functions]),
        )

    def hops(self, route: Route, functions: list[int]) -> list[int] | None:
        """Where the route runs each of these stages, or None if it runs other functions."""
        index = self._topology.function_index
        met: dict[int | None, list[int]] = {}
        for assignment in reversed(route.assignments):
            met.setdefault(index.get(assignment.function), []).append(assignment.hop)
        hops = [met[function].pop() for function in functions if met.get(function)]
        return hops if len(hops) == len(functions) == len(route.assignments) else None

    def processing_ms(self, commodity: Commodity) -> float:
        functions, index = self._topology.network.functions, self._topology.function_index
        return sum([functions[index[f]].latency_ms for f in commodity.chain or commodity.functions])

    def _row(
        self,
        commodity: Commodity,
        closed: tuple[int, int],
        stages: tuple[int, int],
        space: _StateSpace,
    ) -> tuple[object, ...]:
        """A row of `COMMODITY`."""
        index, bps = self._topology.node_index, commodity.total_bps
        ends = index[commodity.source], index[commodity.destination]
        budget = latency_budget(commodity.max_latency_ms, self.processing_ms(commodity))
        rates = bps, bps / 1e6, commodity.bandwidth_bps, commodity.return_bps
        return *ends, *rates, commodity.priority, *closed, budget, *stages, *space

    def _list_states(self, rows: list[_StageRow], table: int) -> tuple[int, bool]:
        """Fill `single` with these stages; return how many states, and whether it is narrowed."""
        most = min(MOST_STATES, max(_STATES_OF_A_TOTAL_ORDER, table // self._graph_size))
        stages = self.single.stages[: len(rows)]
        stages[:] = rows
        room = self.single.states, self.single.steps, self._table
        for bar in (True, False):
            if count := list_states(stages, bar, False, most, *room):
                return count, False
        return list_states(stages, True, True, most, *room), True

    def _stages(self, commodity: Commodity) -> list[_StageRow]:
        """Rows of `STAGE`."""
        topology = self._topology
        names, after = number_stages(commodity)
        index, pins = topology.function_index, commodity.pins
        occurrences: dict[str, int] = {}
        for stage, name in enumerate(names):
            occurrences[name] = occurrences.get(name, 0) | 1 << stage
        rules = [topology.conflicts]
        if commodity.anti_affinity:
            rules.append(conflicts_under(commodity.anti_affinity))
        rows: list[_StageRow] = []
        for stage, name in enumerate(names):
            conflicts, zone_conflicts = conflict_masks(name, occurrences, rules)
            others = ~(1 << stage)
            pin = topology.node_index[pins[name]] if pins and name in pins else -1
            apart, zoned = conflicts & others, zone_conflicts & others
            rows.append((index[name], pin, after[stage], apart, zoned, occurrences[name] & others))
        return rows
