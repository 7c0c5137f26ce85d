"""A network on its way through the steps, and its limits at each step's worst moment."""

from collections.abc import Iterator

from chainplace_solver.check.audit import Audit
from chainplace_solver.check.ledger import Loads
from chainplace_solver.check.violation import rate_text
from chainplace_solver.model import Commodity, Function
from chainplace_solver.model.problem import CORES
from chainplace_solver.model.transition import Change, Flow, Pool, TransitionStep


class Replay:
    """It holds only what differs from the new placement, so it never reads the whole of that.

    A limit is tested only where a step adds to its use. So what is over already may stay over.
    """

    def __init__(self, change: Change, after: Audit) -> None:
        self._change, self._after, self.rules = change, after, after.rules
        self.flows = dict(change.old)  # Where each commodity of the change is now.
        self.counts = dict(change.old_counts)
        self._dead = {key for key, old in change.old.items() if not self.rules.carries(old.route)}
        self._steered: set[str] = set()
        self._extra = Loads()  # The loads now, less those of the new placement.
        self._extra_taken: dict[tuple[str, str], int] = {}  # Likewise, by node and resource.
        for commodity, route in change.new.values():
            self._extra.carry(commodity, route, -1)
        for key, (commodity, route) in change.old.items():
            if key not in self._dead:
                self._extra.carry(commodity, route)
        for pool, count in change.old_counts.items():
            self._take(self._extra_taken, pool, count - after.count(pool))

    def count(self, pool: Pool) -> int:
        return self.counts[pool] if pool in self.counts else self._after.count(pool)

    def commodity(self, key: str) -> Commodity:
        """The definition whose rates it has now: the old one, until it is steered."""
        has_old_rates = key in self._change.old and key not in self._steered
        return (self._change.old if has_old_rates else self._change.new)[key].commodity

    def run(self, step: TransitionStep) -> list[str]:
        """Carry out a step that is well formed, and tell each limit that it may break."""
        moves = self._moves(step)
        counts = {(each.node, each.function): each.count for each in step.scale}
        added = Loads()
        for old, new in moves:
            _add_larger(added, old, new)
        overloads = [
            *self._keep_links_within_bandwidth(added),
            *self._keep_pools_within_capacity(added, counts),
            *self._keep_nodes_within_limits(counts),
        ]
        for old, new in moves:
            if old:
                self._extra.carry(old.commodity, old.route, -1)
            if new:
                self._extra.carry(new.commodity, new.route)
        for pool, count in counts.items():
            self._take(self._extra_taken, pool, count - self.count(pool))
            self.counts[pool] = count
        return overloads

    def _moves(self, step: TransitionStep) -> list[tuple[Flow | None, Flow | None]]:
        """Update `flows`, and give what each commodity carried before and carries after."""
        change = self._change
        moves = [self._move(key, change.new[key]) for key in step.steer]
        moves += [self._move(key, None) for key in step.withdraw]
        self._steered.update(step.steer)
        for route in step.detour:
            key = route.commodity
            moves.append(self._move(key, Flow(self.commodity(key), route)))
        return moves

    def _move(self, key: str, new: Flow | None) -> tuple[Flow | None, Flow | None]:
        old = self.flows.pop(key, None)
        if new:
            self.flows[key] = new
        if key in self._dead:
            self._dead.remove(key)
            return None, new
        return old, new

    def _keep_links_within_bandwidth(self, added: Loads) -> Iterator[str]:
        final, extra, links = self._after.loads.links, self._extra.links, self.rules.links
        for arc, bps in added.links.items():
            link, load = links[arc[0]], final.get(arc, 0) + extra.get(arc, 0) + bps
            if load > link.bandwidth_bps:
                figures = f"{rate_text(load)}, over its {rate_text(link.bandwidth_bps)}"
                yield f'link "{link.id}" from "{arc[1]}" may carry {figures}'

    def _keep_pools_within_capacity(self, added: Loads, counts: dict[Pool, int]) -> Iterator[str]:
        final, extra = self._after.loads.pools, self._extra.pools
        shrinking = {pool: 0 for pool, count in counts.items() if count < self.count(pool)}
        for pool, bps in (shrinking | added.pools).items():
            load = final.get(pool, 0) + extra.get(pool, 0) + bps
            count = counts[pool] if pool in shrinking else self.count(pool)
            if load > (capacity := count * self._function(pool).capacity_bps):
                figures = f"{rate_text(load)}, over the {rate_text(capacity)} of {count} instances"
                yield f'"{pool[1]}" on node "{pool[0]}" may carry {figures}'

    def _keep_nodes_within_limits(self, counts: dict[Pool, int]) -> Iterator[str]:
        added: dict[tuple[str, str], int] = {}
        for pool, count in counts.items():
            if (started := count - self.count(pool)) > 0:
                self._take(added, pool, started)
        for (node, name), further in added.items():
            host, needed = self.rules.nodes[node], self._extra_taken.get((node, name), 0) + further
            if name == CORES:
                needed, present, unit = needed + self._after.cores_used(node), host.cores, CORES
            else:
                needed += self._after.resources_used(node).get(name, 0)
                present, unit = host.resources.get(name, 0), f'of "{name}"'
            if needed > present:
                yield f'node "{node}" may need {needed} {unit}, and has {present}'

    def _take(self, totals: dict[tuple[str, str], int], pool: Pool, instances: int) -> None:
        """Count what so many instances take of their node's cores and other resources."""
        function = self._function(pool)
        for name, amount in ((CORES, function.cores), *function.resources.items()):
            if amount:
                totals[pool[0], name] = totals.get((pool[0], name), 0) + instances * amount

    def _function(self, pool: Pool) -> Function:
        return self.rules.functions.get(pool[1]) or self._change.retired[pool[1]]


def _add_larger(added: Loads, old: Flow | None, new: Flow | None) -> None:
    """A commodity counts with the larger of two loads. The old one is counted already."""
    if new and not old:
        added.carry(new.commodity, new.route)
    elif new and old:
        more = Loads().carry(new.commodity, new.route)
        more.carry(old.commodity, old.route, -1)
        for totals, differences in (added.links, more.links), (added.pools, more.pools):
            for key, bps in differences.items():
                if bps > 0:
                    totals[key] = totals.get(key, 0) + bps
