"""One write's effect, and the promises that several kinds of write share."""

from chainplace.v1 import placement_pb2 as pb
from chainplace_solver.check import Audit
from tests.support.api import by_commodity, solver_route, solver_scenario
from tests.support.histories.inputs import without_labels
from tests.support.replay import bps, by_id, uses_draining


def _service(route):
    return list(route.links), sorted((met.hop, met.function) for met in route.assignments)


def remaining(state):
    network = state.scenario.network
    return [route.commodity for route in state.placement.routes if uses_draining(network, route)]


class Outcome:
    """`before` and `after` are replies of GetState."""

    def __init__(self, before, after, reply=None):
        self.before, self.after, self.reply = before, after, reply
        self.old, self.new = (by_commodity(state.placement.routes) for state in (before, after))
        reasons = {each.commodity: each.reason for each in after.placement.rejections}
        self.preempted = {name for name in self.old if reasons.get(name) == pb.REASON_PREEMPTED}
        self.dropped = self.old.keys() - self.new.keys() - self.preempted
        self.moved = {
            name
            for name in self.old.keys() & self.new.keys()
            if _service(self.old[name]) != _service(self.new[name])
        }

    @property
    def changes_nothing(self):
        return self.before == self.after

    def unchanged(self):
        """The commodities of which at most the labels have changed."""
        was, now = (
            by_id(map(without_labels, s.scenario.commodities)) for s in (self.before, self.after)
        )
        return {name for name, each in now.items() if was.get(name) == each}

    def still_valid(self):
        """Unchanged commodities whose routes fit the new network: by lock, priority and age."""
        scenario, unchanged = solver_scenario(self.after.scenario), self.unchanged()
        audit, valid = Audit(scenario.network), set()
        locked = {each.id for each in self.after.scenario.commodities if each.locked}
        for each in sorted(scenario.commodities, key=lambda c: (c.id not in locked, -c.priority)):
            if each.id in self.old and each.id in unchanged:
                route = solver_route(self.old[each.id])
                if not audit.check(each, route, stated_latency=False):
                    audit.add(each, route)
                    valid.add(each.id)
        return valid

    def assert_keeps_locks_and_avoids_draining(self):
        locked = {each.id for each in self.after.scenario.commodities if each.locked}
        if displaced := locked & (self.moved | self.dropped | self.preempted):
            assert not displaced & self.still_valid()
        assert set(remaining(self.after)) <= self.old.keys() - self.moved

    def assert_gentle(self, make_room=0, *, drains=False):
        """No valid route is dropped or interrupted, and few are moved, except off a drain."""
        valid, network = self.still_valid(), self.after.scenario.network
        assert not valid & (self.dropped | set(self.reply.changes.interrupted))
        leaving = {name for name in valid if drains and uses_draining(network, self.old[name])}
        assert len(self.moved & valid - leaving) <= make_room

    def assert_gains(self, options):
        """For a re-plan of what is held, on the network that is held."""
        old, new, moves = self.before.placement, self.after.placement, len(self.moved)
        assert not self.dropped
        assert options["max_moves"] is None or moves <= options["max_moves"]
        was, now = ((self._losses(s), len(remaining(s))) for s in (self.before, self.after))
        assert now <= was
        if now == was and new.routes != old.routes:
            saving = old.cost.total - new.cost.total
            links = [sum(len(route.links) for route in each.routes) for each in (new, old)]
            is_shortened = options["shorten_routes"] and saving > -1e-9 and links[0] < links[1]
            assert saving > options["move_cost"] * moves or is_shortened

    def _losses(self, state):
        """From priority 7 down: how many were served and wait, and the bit/s that wait."""
        losses, held = [[0, 0] for _ in range(8)], by_id(state.scenario.commodities)
        for each in (held[rejection.commodity] for rejection in state.placement.rejections):
            losses[7 - each.priority][0] += each.id in self.old
            losses[7 - each.priority][1] += bps(each.bandwidth_mbps) + bps(each.return_mbps)
        return losses
