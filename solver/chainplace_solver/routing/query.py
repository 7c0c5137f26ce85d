"""One query to the router: its prices, its scratch space and its best answer so far."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Record, Ref, inner, jitable
from chainplace_solver.routing.demand import Demand
from chainplace_solver.routing.states import MOST_STAGES
from chainplace_solver.routing.topology import MOST_RESOURCES, Graph, record
from chainplace_solver.routing.use import Use

# Sums that differ by less than this share are the same sum, rounded differently.
ROUNDING = 1e-12
_FREE_HOP_SHARE = 1e-10  # Of the least real price.

QUERY = record(
    # Set by the caller, and kept between queries.
    instance_weight="f8",  # Weighs the cost of the instances that a route would add.
    load_weight="f8",  # Weighs `Prices.toll` and `Prices.load`.
    noise="f8",  # The stages' prices are raised at random by up to this much.
    idle_surcharge="f8",  # On a stage that would start an instance on a node that is off.
    any_bandwidth="?",
    any_cores="?",
    any_resources="?",  # Those beside cores.
    on_held_route="?",  # Set while a held route is priced, which may stay on draining parts.
    free_hop="f8",  # Charged for a free arc, so that the search does not wander.
    # Of that charge, for the arcs behind a label. It then heads for its goal, and not for the
    # fewest hops, which take far longer to find.
    hop_discount="f8",
    effort="i8",  # The work that one search may spend on labels.
    most_spare_effort="i8",  # How much unspent effort easy searches may leave to hard ones.
    deadline="f8",
    search="i8",  # The address of the compiled search.
    # Set while ties are broken: charged for each arc, and for the share of it that would be in use.
    link_surcharge="f8",
    load_surcharge="f8",
    # Set by `start_query`.
    commodity="i8",
    serial="i8",
    has_closed="?",  # Whether `Scratch.closed` closes any part to it.
    # Only hosts on `Scratch.path[:path_length]` are chosen; -1 chooses the path too.
    path_length="i8",
    path_price="f8",
    # The best answer so far: `Scratch.arcs[:length]` and `Scratch.hops`.
    found="?",
    price="f8",
    length="i8",
    # Running counts.
    spare_effort="i8",
    random="u8",
    trace="i8",
    work="i8",  # In units of about two nanoseconds; counted, so that it repeats exactly.
    most_needed=f"({MOST_RESOURCES},)f8",  # Scratch space, for pricing one node.
)
NODE_SCRATCH = record(
    priced="i8",  # The query whose prices `Scratch.least_prices` holds for this node.
    visited="i8",  # The trace that last passed it.
    tight="?",  # The commodity's stages may each fit here, and yet not all together.
    activation="f8",  # Still to be paid.
    # For the depth-first search in `rules.hairpins`.
    order="i4",
    low="i4",
    parent="i4",
    cursor="i4",
)
LABEL = record(
    price="f8",
    latency="f8",
    node="i4",
    vertex="i4",  # The node, or the hop when a path is given.
    state="i4",
    parent="i4",
    via="i4",  # An arc, or -1 - stage.
    previous="i4",  # The label expanded before it at the same vertex and state.
    ordinal="i4",  # How many were expanded there before it.
)
GROUP_TOLL = record(arc="i8", rate="f8")
HEAP_ITEM = record(key="f8", item="i8")


class Prices(NamedTuple):
    """What the router minimises, beside the cost of arcs and of new instances."""

    toll: Array  # [arc], per Mbit/s.
    load: Array  # [node, function], per Mbit/s.
    share_nodes: Array  # [commodity, slot]: the nodes that have shares; -1 ends a row.
    shares: Array  # [stage, slot]: what this stage pays to run on that node.
    group_tolls: Array  # What only one commodity pays on an arc, per Mbit/s; by commodity and arc.
    group_toll_starts: Array  # [commodity + 1]


class Scratch(NamedTuple):
    query: Array
    node_data: Array  # [node]
    closed: Array  # [part]: the last query that had to keep off it.
    least_prices: Array  # [stage, node]: the least that the stage can cost there.
    arc_prices: Array  # [arc], for this commodity; infinite where it cannot go.
    fastest: Array  # [node], to the destination.
    to_go: Array  # [state, vertex], flat: a bound on the price of the rest of the way.
    on_leaving: Array  # The same, for a walk that runs no more at this node.
    expanded: Array  # [state, vertex], flat: the last label expanded there, or -1.
    labels: Array
    heap: Array
    path: Array
    hosts: Array  # [stage], of the route being built.
    trial_hops: Array
    hops: Array
    arcs: Array


class Routing(NamedTuple):
    """All that the router reads and writes."""

    graph: Graph
    demand: Demand
    use: Use
    prices: Prices
    scratch: Scratch


def true_prices(graph: Graph, commodities: int) -> Prices:
    """Prices under which a route pays exactly what it adds to the cost."""
    return Prices(
        toll=np.zeros(len(graph.arcs)),
        load=np.zeros(graph.pool_cost.shape),
        share_nodes=np.empty((commodities, 0), np.int32),
        shares=np.empty((0, 0)),
        group_tolls=np.empty(0, GROUP_TOLL),
        group_toll_starts=np.zeros(commodities + 1, np.int64),
    )


def new_scratch(graph: Graph, states: int, labels: int, longest_path: int = 0) -> Scratch:
    """Room for commodities of up to `states` states. Pages that no search reaches cost nothing."""
    nodes, arcs = len(graph.nodes), len(graph.arcs)
    cells = states * (max(2 * nodes if graph.hairpin else nodes, longest_path) + 1)
    hops = max(nodes * (MOST_STAGES + 1), longest_path)
    query = np.zeros(1, QUERY)
    query["instance_weight"], query["deadline"] = 1.0, np.inf
    return Scratch(
        query=query,
        node_data=np.zeros(nodes, NODE_SCRATCH),
        closed=np.zeros(graph.parts, np.int64),
        least_prices=np.empty((MOST_STAGES, nodes)),
        arc_prices=np.empty(arcs),
        fastest=np.empty(nodes),
        to_go=np.empty(cells),
        on_leaving=np.empty(cells),
        expanded=np.full(cells, -1, np.int32),
        labels=np.empty(labels, LABEL),
        heap=np.empty(labels + 2 * arcs + nodes, HEAP_ITEM),
        path=np.empty(hops, np.int32),
        hosts=np.empty(MOST_STAGES, np.int32),
        trial_hops=np.empty(MOST_STAGES, np.int32),
        hops=np.empty(MOST_STAGES, np.int32),
        arcs=np.empty(hops, np.int32),
    )


def free_hop_price(graph: Graph, least_mbps: float) -> float:
    """A price far below every real one."""
    real = np.concatenate([graph.arcs["cost"] * least_mbps, graph.pool_cost.ravel()])
    real = real[(real > 0) & (real < np.inf)]
    return _FREE_HOP_SHARE * (float(real.min()) if len(real) else 1.0)


@jitable
def start_query(routing: Ref[Routing], commodity: int, cutoff: float) -> None:
    """Start a query: only routes for `commodity` priced below `cutoff` will count."""
    query, own = routing.scratch.query[0], routing.demand.commodities[commodity]
    query["commodity"] = commodity
    query["serial"] += 1
    query["found"] = False
    query["price"] = cutoff
    query["has_closed"] = False
    for entry in range(own["first_closed"], own["end_closed"]):
        close_part(routing, routing.demand.closed[entry])


@jitable
def close_part(routing: Ref[Routing], part: int) -> None:
    """Keep the present query off a node, a link or a risk."""
    query = routing.scratch.query[0]
    routing.scratch.closed[part], query["has_closed"] = query["serial"], True


@inner
def next_random(query: Record) -> float:
    """The next of a seeded series of numbers from 0 to 1."""
    query.random = query.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(query.random >> np.uint64(11)) / 2.0**53


@inner
def random_below(routing: Ref[Routing], count: int) -> int:
    return int(next_random(routing.scratch.query[0]) * count)


@inner
def undercuts(price: float, best: float) -> bool:
    return price < best * (1 - ROUNDING)
