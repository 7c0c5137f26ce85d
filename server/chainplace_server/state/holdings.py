"""What readers see: the latest stored revision, and never a write that is under way."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import starmap

from chainplace_server.convert.topology import Topology
from chainplace_server.errors import NotFoundError
from chainplace_server.metrics import Usage
from chainplace_server.state import replies
from chainplace_server.state.plan import Entry, Plan
from chainplace_server.state.totals import Totals
from chainplace_solver.model import Cost, Instance, Route
from chainplace_solver.model.faults import shown

_Pool = tuple[str, str]
_BeforeAndAfter = tuple[Entry | None, Entry | None]

_NOT_RUNNING = Instance("", "", 0, 0)


@dataclass(frozen=True, slots=True)
class Difference:
    """What turns the holdings into a plan."""

    topology: Topology | None  # None: it stays.
    put: list[Entry]
    removed: list[str]
    instances: list[Instance]
    link_loads: dict[str, tuple[int, int]]
    cost: Cost
    rejected_bps: int
    totals: Totals

    def __bool__(self) -> bool:
        return bool(self.put or self.removed or self.topology)


class Holdings:
    """Only the writer whose turn it is may change it, or read its attributes without the lock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.revision = 0
        self.topology: Topology | None = None
        self.entries: dict[str, Entry] = {}  # In the order first held.
        self._instances: dict[_Pool, Instance] = {}
        self._link_loads: dict[str, tuple[int, int]] = {}
        self._cost = Cost()
        self.totals = Totals()
        self._waiting = 0
        self._rejected_bps = 0
        self._report: bytes | None = None

    def state_reply(self) -> bytes:
        with self._lock:
            topology, report, entries = self.topology, self._report, list(self.entries.values())
            usage = self._usage()
        if topology is None or usage is None:
            return b""
        return replies.state_reply(topology.serialized, entries, usage, report)

    def commodity_reply(self, commodity_id: str) -> bytes:
        with self._lock:
            entry, revision = self.entry(commodity_id), self.revision
        return replies.commodity_reply(entry, revision)

    def usage(self) -> Usage | None:
        with self._lock:
            return self._usage()

    def entry(self, commodity_id: str) -> Entry:
        if (entry := self.entries.get(commodity_id)) is None:
            message = f"commodity {shown(commodity_id)} is not held; GetState lists those that are"
            raise NotFoundError("UNKNOWN_COMMODITY", message)
        return entry

    def difference(self, plan: Plan, ids: Iterable[str]) -> Difference:
        """Compare these commodities, in this order. The plan must hold all others unchanged."""
        topology = None if plan.topology is self.topology else plan.topology
        pairs = self._differing(plan, ids)
        if topology is None and all(starmap(_is_reworded, pairs)):
            # Fresher figures in a message are not worth a revision.
            plan.entries.update((old.id, old) for old, _ in pairs if old)
            pairs = []
        put, removed, totals = [], [], self.totals
        for old, new in pairs:
            if new:
                plan.entries[new.id] = new = new.dated(self.revision + 1)
                put.append(new)
            elif old:
                removed.append(old.id)
            totals = totals.replacing(old, new)
        if topology is not None:
            totals = totals._replace(network_bytes=len(topology.serialized))
        pools, links = self._touched(plan, pairs)
        audit, instances = plan.audit, []
        for pool in sorted(pools, key=plan.topology.rank):
            now, held = audit.instance(*pool), self._instances.get(pool, _NOT_RUNNING)
            if now.load_bps != held.load_bps or now.count != held.count:
                instances.append(now)
        link_loads = {link: audit.link_load_bps(link) for link in links}
        cost, rejected_bps = audit.cost(), plan.rejected_bps
        return Difference(topology, put, removed, instances, link_loads, cost, rejected_bps, totals)

    def changes_bytes(self, difference: Difference) -> bytes:
        """The `Changes` message. A commodity may change while its route does not."""
        held = self.entries
        visible = [
            entry
            for entry in difference.put
            if entry.id not in held or held[entry.id].serialized != entry.serialized
        ]
        return replies.changes_bytes(
            visible,
            difference.instances,
            difference.removed,
            difference.cost,
            difference.rejected_bps,
        )

    def advance(self, revision: int, difference: Difference, report: bytes | None) -> None:
        with self._lock:
            self.revision, self._report = revision, report
            self._cost, self._rejected_bps = difference.cost, difference.rejected_bps
            self.totals = difference.totals
            if difference.topology is not None:
                self.topology, self._link_loads = difference.topology, {}
            self._link_loads.update(difference.link_loads)
            for commodity_id in difference.removed:
                self._waiting -= _waits(self.entries.pop(commodity_id))
            for entry in difference.put:
                self._waiting += _waits(entry) - _waits(self.entries.get(entry.id))
                self.entries[entry.id] = entry
            for instance in difference.instances:
                if instance.count:
                    self._instances[instance.node, instance.function] = instance
                else:
                    del self._instances[instance.node, instance.function]

    def _differing(self, plan: Plan, ids: Iterable[str]) -> list[_BeforeAndAfter]:
        pairs = []
        for commodity_id in ids:
            old, new = self.entries.get(commodity_id), plan.entries.get(commodity_id)
            if old is new:
                continue
            if old and new and new.repeats(old):
                plan.entries[commodity_id] = old  # Keep one copy, and let `is` mean unchanged.
            else:
                pairs.append((old, new))
        return pairs

    def _touched(
        self, plan: Plan, pairs: list[_BeforeAndAfter]
    ) -> tuple[set[_Pool], Iterable[str]]:
        if plan.topology is not self.topology:
            pools = {(each.node, each.function) for each in plan.audit.instances()}
            return pools.union(self._instances), plan.topology.names.links
        pools, links = set(), set[str]()
        for pair in pairs:
            for entry in pair:
                if entry and isinstance(route := entry.outcome, Route):
                    pools.update([(met.node, met.function) for met in route.assignments])
                    links.update(route.links)
        return pools, links

    def _usage(self) -> Usage | None:
        if (topology := self.topology) is None:
            return None
        network = topology.network
        instances = [self._instances[pool] for pool in sorted(self._instances, key=topology.rank)]
        cores = {function.id: function.cores for function in network.functions}
        cores_used = dict.fromkeys(topology.names.nodes, 0)
        for instance in instances:
            cores_used[instance.node] += instance.count * cores[instance.function]
        return Usage(
            self.revision,
            network,
            self._cost,
            len(self.entries) - self._waiting,
            self._waiting,
            self._rejected_bps,
            instances,
            self._link_loads.copy(),
            cores_used,
        )


def _waits(entry: Entry | None) -> int:
    return entry is not None and not isinstance(entry.outcome, Route)


def _same_demand(old: Entry, new: Entry) -> bool:
    return old.demand.serialized == new.demand.serialized


def _is_reworded(old: Entry | None, new: Entry | None) -> bool:
    if old is None or new is None:
        return False
    return old.reason is not None and old.reason is new.reason and _same_demand(old, new)
