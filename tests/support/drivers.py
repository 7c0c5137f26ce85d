"""A driver that keeps its network in memory, and a reconciler on a thread."""

import threading
from contextlib import contextmanager

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import Deployment, Reconciler


class MemoryDriver:
    """`before` sees each action first, and may raise or block."""

    def __init__(self, state=None):
        self.counts, self.flows, self.log, self.network = {}, {}, [], None
        self.before = lambda *action: None
        self._lock = threading.Lock()
        if state is not None:
            held = {each.id: each for each in state.scenario.commodities}
            self.flows = {r.commodity: (held[r.commodity], r) for r in state.placement.routes}
            self.counts = {
                (each.node, each.function): each.count for each in state.placement.instances
            }

    def deployed(self):
        self.before("deployed")
        counts = [pb.Instance(node=n, function=f, count=c) for (n, f), c in self.counts.items()]
        return Deployment(counts, list(self.flows.values()))

    def set_network(self, network):
        self.network = network

    def scale(self, node, function, count):
        self._do(("scale", node.id, function.id, count), self.counts, (node.id, function.id), count)

    def steer(self, commodity, route):
        self._do(("steer", commodity.id), self.flows, commodity.id, (commodity, route))

    def withdraw(self, commodity_id):
        self._do(("withdraw", commodity_id), self.flows, commodity_id, None)

    def runs(self, state):
        """Latencies aside, which can change without a step."""

        def plain(driver):
            flows = driver.flows.items()
            return driver.counts, {k: (c, r.nodes, r.links, r.assignments) for k, (c, r) in flows}

        return plain(self) == plain(MemoryDriver(state))

    def _do(self, action, table, key, value):
        self.before(*action)
        with self._lock:
            self.log.append(action)
            table[key] = value
            if not value:
                del table[key]


@contextmanager
def reconciling(client, driver, **settings):
    reconciler = Reconciler(client, driver, **{"backoff_seconds": (0.01, 0.05), **settings})
    thread = threading.Thread(target=reconciler.run)
    thread.start()
    try:
        yield reconciler
    finally:
        reconciler.stop()
        thread.join(60)
        assert not thread.is_alive()
