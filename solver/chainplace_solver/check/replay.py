"""A network on its way through the steps, and its limits at each step's worst moment."""

from collections.abc import Iterator

from chainplace_solver.check.audit import Audit
from chainplace_solver.check.ledger import Loads
from chainplace_solver.check.violation import rate_text
from chainplace_solver.model import Function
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
        self._extra_cores: dict[str, int] = {}
        for commodity, route in change.new.values():
            self._extra.carry(route, -commodity.bandwidth_bps)
        for key, (commodity, route) in change.old.items():
            if key not in self._dead:
                self._extra.carry(route, commodity.bandwidth_bps)
        for pool, count in change.old_counts.items():
            self._take_cores(pool, count - after.count(pool))

    def count(self, pool: Pool) -> int:
        return self.counts[pool] if pool in self.counts else self._after.count(pool)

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
            *self._keep_nodes_within_cores(counts),
        ]
        for old, new in moves:
            if old:
                self._extra.carry(old.route, -old.commodity.bandwidth_bps)
            if new:
                self._extra.carry(new.route, new.commodity.bandwidth_bps)
        for pool, count in counts.items():
            self._take_cores(pool, count - self.count(pool))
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
            has_old_rate = key in change.old and key not in self._steered
            commodity = (change.old if has_old_rate else change.new)[key].commodity
            moves.append(self._move(key, Flow(commodity, route)))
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

    def _keep_nodes_within_cores(self, counts: dict[Pool, int]) -> Iterator[str]:
        added: dict[str, int] = {}
        for pool, count in counts.items():
            if (cores := (count - self.count(pool)) * self._function(pool).cores) > 0:
                added[pool[0]] = added.get(pool[0], 0) + cores
        for node, cores in added.items():
            needed = self._after.cores_used(node) + self._extra_cores.get(node, 0) + cores
            if needed > (present := self.rules.nodes[node].cores):
                yield f'node "{node}" may need {needed} cores, and has {present}'

    def _take_cores(self, pool: Pool, instances: int) -> None:
        cores = instances * self._function(pool).cores
        self._extra_cores[pool[0]] = self._extra_cores.get(pool[0], 0) + cores

    def _function(self, pool: Pool) -> Function:
        return self.rules.functions.get(pool[1]) or self._change.retired[pool[1]]


def _add_larger(added: Loads, old: Flow | None, new: Flow | None) -> None:
    """A commodity counts with the larger of two loads. The old one is counted already."""
    if new and not old:
        added.carry(new.route, new.commodity.bandwidth_bps)
    elif new and old:
        more = Loads().carry(new.route, new.commodity.bandwidth_bps)
        more.carry(old.route, -old.commodity.bandwidth_bps)
        for totals, differences in (added.links, more.links), (added.pools, more.pools):
            for key, bps in differences.items():
                if bps > 0:
                    totals[key] = totals.get(key, 0) + bps
