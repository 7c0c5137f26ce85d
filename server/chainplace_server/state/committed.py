"""What readers see: the latest stored revision, and never a write that is under way."""

import threading
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from chainplace_server.metrics import Traffic, Usage
from chainplace_server.planning.plan import Entry
from chainplace_server.planning.preconditions import require_held
from chainplace_server.planning.transition import BeforeAndAfter
from chainplace_server.state.totals import Totals
from chainplace_solver.model import Commodity, Cost, Instance, Network
from chainplace_solver.model.transition import Pool


class PoolOrder:
    """The network's order, by node and then function, with unknown ones last."""

    def __init__(self, network: Network) -> None:
        self._nodes = {node.id: rank for rank, node in enumerate(network.nodes)}
        self._functions = {each.id: rank for rank, each in enumerate(network.functions)}

    def sorted(self, pools: Iterable[Pool]) -> list[Pool]:
        return sorted(pools, key=self._rank)

    def _rank(self, pool: Pool) -> tuple[int, int, Pool]:
        nodes, functions = self._nodes, self._functions
        return nodes.get(pool[0], len(nodes)), functions.get(pool[1], len(functions)), pool


class Difference(NamedTuple):
    """What turns one revision into the next."""

    network: Network | None  # None: it stays.
    pairs: Sequence[BeforeAndAfter]  # Of each commodity that is put or removed.
    put: Sequence[Entry]  # As they will be held: encoded, and a new rejection with its revision.
    kept: list[Entry]  # Held entries that stand for the plan's, which say nothing new.
    removed: list[str]
    instances: list[Instance]
    old_counts: dict[Pool, int]  # Of the pools whose counts change.
    link_loads: dict[str, tuple[int, int]]
    cost: Cost
    rejected_bps: int
    remaining: int
    totals: Totals

    def __bool__(self) -> bool:
        return bool(self.put or self.removed or self.network)

    def new_outcomes(self, held: Mapping[str, Entry]) -> list[Entry]:
        """A commodity may change while its route does not."""
        return [
            new for new in self.put if new.id not in held or held[new.id].outcome != new.outcome
        ]

    def new_definitions(self) -> list[Commodity]:
        return [
            new.commodity
            for old, new in self.pairs
            if new and not (old and old.commodity == new.commodity)
        ]


class CommittedState:
    """Only a transaction may change it, or read its attributes without the lock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.revision = 0
        self.network: Network | None = None
        self.pool_order = PoolOrder(Network())
        self.entries: dict[str, Entry] = {}  # In the order first held.
        self.instances: dict[Pool, Instance] = {}
        self.totals = Totals()
        self._link_loads: dict[str, tuple[int, int]] = {}
        self._cost = Cost()
        self._served, self._waiting = Traffic.none(), Traffic.none()
        self._locked = self._remaining = 0
        self._report: bytes | None = None

    def read_all(self) -> tuple[list[Entry], Usage | None, bytes | None]:
        """The entries, their use of the network, and the serialized report, of one revision."""
        with self._lock:
            return list(self.entries.values()), self._usage(), self._report

    def read_entry(self, commodity_id: str) -> tuple[Entry, int]:
        """With the revision."""
        with self._lock:
            return require_held(self.entries, commodity_id), self.revision

    def read_usage(self) -> Usage | None:
        with self._lock:
            return self._usage()

    def advance(self, revision: int, difference: Difference, report: bytes | None) -> None:
        with self._lock:
            self.revision, self._report, self.totals = revision, report, difference.totals
            self._cost = difference.cost
            if difference.network is not None:
                self.network, self._link_loads = difference.network, {}
                self.pool_order = PoolOrder(difference.network)
            self._link_loads.update(difference.link_loads)
            self._remaining = difference.remaining
            for commodity_id in difference.removed:
                self._count(self.entries.pop(commodity_id), -1)
            for entry in difference.put:
                if old := self.entries.get(entry.id):
                    self._count(old, -1)
                self._count(entry, 1)
                self.entries[entry.id] = entry
            for instance in difference.instances:
                if instance.count:
                    self.instances[instance.node, instance.function] = instance
                else:
                    del self.instances[instance.node, instance.function]

    def _count(self, entry: Entry, sign: int) -> None:
        traffic, priority = self._served if entry.route else self._waiting, entry.commodity.priority
        traffic.commodities[priority] += sign
        traffic.bps[priority] += sign * entry.commodity.total_bps
        self._locked += sign * entry.commodity.locked

    def _usage(self) -> Usage | None:
        if (network := self.network) is None:
            return None
        instances = [self.instances[pool] for pool in self.pool_order.sorted(self.instances)]
        functions = {function.id: function for function in network.functions}
        cores_used = {node.id: 0 for node in network.nodes}
        resources_used: dict[str, Counter[str]] = defaultdict(Counter)
        for instance in instances:
            function = functions[instance.function]
            cores_used[instance.node] += instance.count * function.cores
            for name, amount in function.resources.items():
                if amount:
                    resources_used[instance.node][name] += instance.count * amount
        return Usage(
            self.revision,
            network,
            self._cost,
            self._served.copy(),
            self._waiting.copy(),
            instances,
            self._link_loads.copy(),
            cores_used,
            self._locked,
            self._remaining,
            dict(resources_used),
        )
