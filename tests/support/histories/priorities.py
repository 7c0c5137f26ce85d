"""What every write promises about priorities and preemption."""

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.problem import network_from
from chainplace_solver.check import Audit
from chainplace_solver.model import Rejection
from chainplace_solver.routing import Router
from tests.support.api import by_commodity, solver_route, solver_scenario
from tests.support.replay import by_id, carries


def assert_preempts_fairly(outcome, options):
    """For any write but Adopt."""
    after, steps = outcome.after, outcome.reply.changes.steps
    held, rejections = by_id(after.scenario.commodities), by_commodity(after.placement.rejections)
    assert options.get("preempt") or not outcome.preempted
    for name in outcome.preempted:
        above = [each for each in outcome.new if held[each].priority > held[name].priority]
        assert any(f'"{each}"' in rejections[name].message for each in above), rejections[name]
        assert not held[name].locked
        assert name in steps[0].withdraw or not carries(after.scenario.network, outcome.old[name])
    for old in outcome.before.placement.rejections:
        if old.reason == pb.REASON_PREEMPTED and old.commodity in outcome.unchanged():
            assert rejections.get(old.commodity, old) == old


def assert_no_victim_fits(outcome):
    """On its old route, after a small write. A move may have needed that room for a while."""
    if outcome.preempted and not outcome.moved:
        scenario = solver_scenario(outcome.after.scenario)
        held, audit = by_id(scenario.commodities), Audit(scenario.network)
        for name, route in outcome.new.items():
            audit.add(held[name], solver_route(route))
        for name in outcome.preempted:
            assert audit.check(held[name], solver_route(outcome.old[name]), stated_latency=False)


def assert_retried_by_priority(outcome):
    """Nothing waits that fits if the lower priorities give back what this write has given them."""
    scenario, kept = solver_scenario(outcome.after.scenario), outcome.still_valid()
    if outcome.preempted or kept & outcome.moved:
        return
    network = network_from(outcome.after.scenario.network)  # With what is draining.
    for waiting in (each for each in scenario.commodities if each.id not in outcome.new):
        router = Router(network)
        for each in scenario.commodities:
            if each.id in outcome.new and (each.id in kept or each.priority >= waiting.priority):
                router.charge(each, solver_route(outcome.new[each.id]))
        assert isinstance(router.find(waiting).outcome, Rejection), waiting
