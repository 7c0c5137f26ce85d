"""Commodities as the arrays that kernels read, and routes to and from that form."""

from collections.abc import Sequence
from itertools import starmap
from math import inf
from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.model import LATENCY_TOLERANCE, Commodity, Route
from chainplace_solver.model.answer import shared_assignment
from chainplace_solver.routing.orders import (
    MOST_STAGES,
    MOST_STATES,
    STAGE,
    STATE,
    STEP,
    list_states,
    state_buffers,
)
from chainplace_solver.routing.topology import Topology, packing, record, rivals_under

COMMODITY = record(
    source="i4",
    destination="i4",
    bps="i8",
    mbps="f8",
    latency_budget="f8",  # What the limit leaves for the links.
    first_stage="i4",
    stage_count="i4",
    first_state="i4",
    state_count="i4",
    first_step="i8",
    narrowed="?",  # Its order had too many states and was made total, so no bound holds.
)
_pack_commodity, _pack_stage = packing(COMMODITY).pack_into, packing(STAGE).pack

# Caps on states x (nodes + arcs), the work of one relaxation.
QUICK_TABLE, LARGE_TABLE = 8_000_000, 64_000_000
_STATES_OF_A_TOTAL_ORDER = 600
_MOST_BYTES = 256 << 20  # Of all states and steps. Past it, only small orders are kept whole.

_StageRow = tuple[int, int, int, int, int, int]


class Demand(NamedTuple):
    commodities: Array
    stages: Array  # Each commodity's, in an order that keeps its precedences.
    states: Array
    steps: Array


class Codec:
    """Translates commodities and routes on one topology. Not thread-safe."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._graph_size = len(topology.graph.nodes) + len(topology.graph.arcs) + 1
        states, steps, self._table = state_buffers()
        self.single = Demand(np.zeros(1, COMMODITY), np.zeros(MOST_STAGES, STAGE), states, steps)
        self._commodity_bytes = self.single.commodities.view(np.uint8).data
        self._stage_bytes = self.single.stages.view(np.uint8).data

    def make_single(self, commodity: Commodity, table: int) -> tuple[list[int], int]:
        """Put one commodity in `single`; return its stages' functions, and its number of states."""
        stages = self._stages(commodity)
        count, narrowed = self._list_states(stages, table)
        shape = 0, len(stages), 0, count, 0, narrowed
        _pack_commodity(self._commodity_bytes, 0, *self._ends(commodity), *shape)
        return [stage[0] for stage in stages], count

    def demand(self, commodities: Sequence[Commodity], table: int) -> Demand:
        rows = []
        stage_rows: list[_StageRow] = []
        states, steps = bytearray(), bytearray()
        shapes: dict[tuple[tuple[int, ...], ...], tuple[int, int, int, bool]] = {}
        for commodity in commodities:
            stages = self._stages(commodity)
            key = tuple([stage[2:4] for stage in stages])
            if key not in shapes:
                is_full = len(states) + len(steps) > _MOST_BYTES
                count, narrowed = self._list_states(stages, 0 if is_full else table)
                first = len(states) // STATE.itemsize, len(steps) // STEP.itemsize
                shapes[key] = (first[0], count, first[1], narrowed)
                states += self.single.states[:count].tobytes()
                steps += self.single.steps[: self.single.states[count - 1]["end_step"]].tobytes()
            rows.append((*self._ends(commodity), len(stage_rows), len(stages), *shapes[key]))
            stage_rows += stages
        return Demand(
            np.array(rows, COMMODITY),
            np.array(stage_rows, STAGE),
            np.frombuffer(states, STATE),
            np.frombuffer(steps, STEP),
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

    def arcs(self, route: Route) -> list[int] | None:
        """The arcs of a route, or None if one of its links is gone, down or leads elsewhere."""
        topology = self._topology
        arcs = []
        for link, tail, head in zip(route.links, route.nodes, route.nodes[1:], strict=False):
            arc = topology.arc_index.get((link, tail))
            if arc is None or topology.node_ids[topology.arc_heads[arc]] != head:
                return None
            arcs.append(arc)
        return arcs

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

    def latency_budget(self, commodity: Commodity) -> float:
        if (limit := commodity.max_latency_ms) is None:
            return inf
        # Half the tolerance, so that a sum taken in another order passes too.
        return limit + LATENCY_TOLERANCE * (1 + limit) / 2 - self.processing_ms(commodity)

    def _ends(self, commodity: Commodity) -> tuple[int, int, int, float, float]:
        index, bps = self._topology.node_index, commodity.bandwidth_bps
        budget = self.latency_budget(commodity)
        return index[commodity.source], index[commodity.destination], bps, bps / 1e6, budget

    def _list_states(self, rows: list[_StageRow], table: int) -> tuple[int, bool]:
        """Fill `single` with these stages; return how many states, and whether it is narrowed."""
        most = min(MOST_STATES, max(_STATES_OF_A_TOTAL_ORDER, table // self._graph_size))
        self._stage_bytes[: len(rows) * STAGE.itemsize] = b"".join(starmap(_pack_stage, rows))
        stages = self.single.stages[: len(rows)]
        room = self.single.states, self.single.steps, self._table
        for bar in (True, False):
            if count := list_states(stages, bar, False, most, *room):
                return count, False
        return list_states(stages, True, True, most, *room), True

    def _stages(self, commodity: Commodity) -> list[_StageRow]:
        topology = self._topology
        names, after = _in_order(commodity)
        occurrences: dict[str, int] = {}
        for stage, name in enumerate(names):
            occurrences[name] = occurrences.get(name, 0) | 1 << stage
        rules = [topology.rivals]
        if commodity.anti_affinity:
            rules.append(rivals_under(commodity.anti_affinity))
        rows = []
        for stage, name in enumerate(names):
            rivals = zone_rivals = 0
            for rule in rules:
                if name in rule:
                    for rival in rule[name].keys() & occurrences.keys():
                        rivals |= occurrences[rival]
                        zone_rivals |= occurrences[rival] * rule[name][rival]
            others = ~(1 << stage)
            pin = commodity.pins.get(name)
            rows.append(
                (
                    topology.function_index[name],
                    -1 if pin is None else topology.node_index[pin],
                    after[stage],
                    rivals & others,
                    zone_rivals & others,
                    occurrences[name] & others,
                )
            )
        return rows


def _in_order(commodity: Commodity) -> tuple[Sequence[str], list[int]]:
    """Its functions in an order that keeps its precedences, and the mask of those before each."""
    if commodity.chain:
        return commodity.chain, [(1 << stage) - 1 for stage in range(len(commodity.chain))]
    before: dict[str, list[str]] = {name: [] for name in commodity.functions}
    for earlier, later in commodity.order:
        before[later].append(earlier)
    bits: dict[str, int] = {}
    after: list[int] = []

    def number(name: str) -> int:
        if name not in bits:
            mask = 0
            for earlier in before[name]:
                mask |= bits.get(earlier) or number(earlier)
            bits[name] = 1 << len(after)
            after.append(mask)
        return bits[name]

    for name in commodity.functions:
        number(name)
    return list(bits), after
