"""What each write decides, with no daemon."""

import subprocess
import sys
from dataclasses import replace

import pytest

from chainplace_server.errors import AlreadyExistsError, PreconditionError, WrongAnswerError
from chainplace_server.planning.admission import Admission, admit, admit_after_search
from chainplace_server.planning.adoption import adopt
from chainplace_server.planning.answers import plan_from_answer
from chainplace_server.planning.batch import Batch, change
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry
from chainplace_server.planning.repair import repair
from chainplace_server.planning.replanning import SolveRequest, problem_of, require_within_limits
from chainplace_solver.model import (
    Algorithm,
    Placement,
    Reason,
    Scenario,
    SolveOptions,
    SolveReport,
    Step,
    Termination,
)
from tests.support.plans import TRIANGLE, commodity, entry, network, paths, plan
from tests.support.scenarios import load_scenario

DEFAULTS = SolveOptions()


def test_planning_loads_no_protobuf_grpc_or_store():
    program = """
import importlib, pkgutil, sys
from chainplace_server import planning
for module in pkgutil.iter_modules(planning.__path__, "chainplace_server.planning."):
    importlib.import_module(module.name)
print(*sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    loaded = set(run.stdout.decode().split())
    assert "chainplace_server.planning.merging" in loaded
    assert not loaded & {"google.protobuf", "grpc", "chainplace_server.store"}


def test_an_add_shares_a_running_instance():
    held = plan(entry("x", "ac", fw="c"))
    decision = admit(held, Admission(commodity("y", chain=["fw"]), DEFAULTS), Deadline())
    assert (decision.report.termination, held.cost()) == (Termination.OPTIMAL, 100 + 100 + 10)
    with pytest.raises(AlreadyExistsError):
        admit(held, Admission(commodity("y"), DEFAULTS), Deadline())


@pytest.mark.parametrize(("mbps", "held_mbps"), [(900, 900), (1500, 100)])
def test_an_update_keeps_its_route_or_if_rejected_its_old_form(mbps, held_mbps):
    held = plan(entry("x", "abc"))
    update = Admission(commodity("x", mbps=mbps), DEFAULTS, is_update=True)
    assert bool(admit(held, update, Deadline()).entry.route) == (mbps == held_mbps)
    assert (paths(held), held.cost()) == ({"x": "abc"}, 2 * held_mbps)


def test_an_exact_route_that_a_later_write_has_blocked_is_not_used():
    exact = Admission(commodity("x", mbps=600), SolveOptions(Algorithm.ILP))
    assert admit(plan(), exact, Deadline()) is None
    found = Step(entry("x", "ac", 600).outcome, 600, 600, complete=True)
    later = plan(entry("late", "ac", 600))
    report = admit_after_search(later, exact, found, Deadline(), is_stale=True).report
    assert (paths(later), report.lower_bound) == ({"late": "ac", "x": "abc"}, None)


def test_a_repair_lets_the_older_keep_a_link_that_has_shrunk():
    entries, narrow = [entry("old", "ac"), entry("new", "ac")], network("ab", "bc", "ac", ac=150)
    repaired, ending, _ = repair(plan(*entries), entries, narrow, Deadline())
    assert (paths(repaired), ending) == ({"old": "ac", "new": "abc"}, Termination.FINISHED)
    late, ending, _ = repair(plan(*entries), entries, narrow, Deadline(at=0))
    assert (late.entries["new"].reason, ending) == (Reason.SEARCH_LIMIT, Termination.TIME_LIMIT)


def test_adopt_explains_what_has_no_route_and_drops_nothing_unasked():
    x = entry("x", "abc")
    scenario = Scenario(TRIANGLE, (x.commodity, commodity("huge", mbps=5000)))
    adopted = adopt(scenario, Placement(routes=(x.route,)), {}, Deadline())
    assert (adopted.cost(), adopted.entries["huge"].reason) == (200, Reason.LINK_CAPACITY)
    with pytest.raises(PreconditionError, match='stop serving commodity "x"'):
        adopt(scenario, Placement(), adopted.entries, Deadline())


def replan_of(held, **options):
    request = SolveRequest(held.network, None, replace(DEFAULTS, **options))
    return problem_of(request, held.copy(), dict(held.entries), ())


def test_a_replan_takes_only_an_answer_that_gains_and_keeps_its_limits():
    report = SolveReport(Algorithm.AUTO, Termination.FINISHED)

    def planned(held, answer, **options):
        problem = replan_of(plan(held), **options)
        made, _ = plan_from_answer(problem, {answer.id: answer}, report, Deadline())
        require_within_limits(made, problem.held, problem.limits)
        return paths(made)

    direct, detour = entry("x", "ac"), entry("x", "abc")
    assert planned(detour, direct) == planned(direct, detour) == {"x": "ac"}
    with pytest.raises(WrongAnswerError, match="past max_moves of 0"):
        planned(detour, direct, max_moves=0)
    with pytest.raises(WrongAnswerError, match="stops serving"):
        planned(direct, Entry.undecided(direct.commodity))


def test_a_batch_of_growing_updates_rejects_no_more_than_single_calls():
    scenario = load_scenario("geant-100-scarce-links")
    entries = [Entry.undecided(each) for each in scenario.commodities]
    held = repair(None, entries, scenario.network, Deadline()).plan
    grown = [replace(c, bandwidth_bps=c.bandwidth_bps * 6 // 5) for c in scenario.commodities]
    singly, together = held.copy(), held.copy()
    updates = [Admission(each, SolveOptions(), is_update=True) for each in grown]
    one_by_one = [admit(singly, each, Deadline()).entry for each in updates]
    at_once = change(together, held.entries, Batch(update=grown), Deadline()).entries

    def rejected_bps(outcomes):
        return sum(each.commodity.bandwidth_bps for each in outcomes if not each.route)

    assert 0 < rejected_bps(at_once) <= rejected_bps(one_by_one)
    for outcome in at_once:
        assert together.entries[outcome.id] == (
            outcome if outcome.route else held.entries[outcome.id]
        )
