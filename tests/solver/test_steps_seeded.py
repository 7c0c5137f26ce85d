"""The planner of steps on seeded changes, held to the checker and to exhaustive search."""

import os
from collections import Counter

import pytest

from chainplace_solver.check.change import change_between
from chainplace_solver.check.steps import step_violations
from chainplace_solver.steps import order_change
from tests.support.random_changes import OneAtATime, random_change, safe_change

# 829: making cores for one function stops an instance that the same move would have used.
# 1370: only the withdrawal of a move that is never blocked frees what both its routes use.
# 2319: a node over its cores must keep an idle instance.
SEEDS = [*range(1500), 2319]
MORE = int(os.environ.get("CHAINPLACE_TEST_SEEDS", 0))


def checked(change, audit, safe_order=(), *, detours):
    transition = order_change(change, audit, safe_order, detours=detours)
    assert step_violations(change, audit, transition) == []
    return transition


def test_tiny_changes_interrupt_as_few_as_exhaustive_search():
    seen = Counter()
    for seed in SEEDS:
        case = random_change(seed, commodities=8)
        change, audit = change_between(*case)
        fewest, order = OneAtATime(*case).fewest_withdrawn()
        assert len(checked(change, audit, detours=False).interrupted) == fewest, seed
        seen[fewest] += 1
        if fewest:
            with_detours = len(checked(change, audit, detours=True).interrupted)
            assert with_detours <= fewest, seed
            seen["spared"] += fewest - with_detours
            interrupted = checked(change, audit, order, detours=False).interrupted
            assert len(interrupted) == fewest, seed
            assert set(interrupted).isdisjoint(order), seed
    assert min(seen[1], seen["spared"]) > 20
    assert seen[2]


def test_tiny_changes_of_services_interrupt_as_few_and_as_low_as_exhaustive_search():
    seen = Counter()
    for seed in range(max(700, 100 * MORE)):
        case = random_change(seed, commodities=8, service=True)
        change, audit = change_between(*case)
        exhaustive = OneAtATime(*case)
        fewest, order = exhaustive.fewest_withdrawn()
        interrupted = checked(change, audit, detours=False).interrupted
        if interrupted:
            assert len(checked(change, audit, detours=True).interrupted) <= len(interrupted), seed
        if exhaustive.is_over_in_part():
            seen["over"] += 1
            continue
        lowest = exhaustive.priorities_of(set(exhaustive.movers) - set(order))
        assert exhaustive.priorities_of(interrupted) == lowest, seed
        seen[fewest] += 1
    assert min(seen[1], seen["over"]) > 10


@pytest.mark.parametrize(("service", "seeds"), [(False, 250), (True, max(250, 20 * MORE))])
def test_larger_changes_are_safe_and_leave_the_audit_alone(service, seeds):
    seen = Counter()
    for seed in range(seeds):
        case = random_change(seed, commodities=20 + seed % 40, scale=1 + seed % 3, service=service)
        change, audit = change_between(*case)
        plain = checked(change, audit, detours=False)
        ended = change.old.keys() - change.new.keys()
        assert not ended or ended <= set(plain.steps[0].withdraw), seed
        if plain.interrupted:
            diverted = checked(change, audit, detours=True)
            assert len(diverted.interrupted) < len(plain.interrupted) or diverted == plain, seed
            seen[diverted == plain] += 1
        assert (audit.instances(), audit.cost()) == (case[3].instances, case[3].cost), seed
    assert min(seen[True], seen[False]) > 1


@pytest.mark.parametrize(("service", "seeds"), [(False, 40), (True, max(10, 2 * MORE))])
def test_no_commodity_of_a_safe_order_is_interrupted(service, seeds):
    needed = 0
    for seed in range(seeds):
        case, order = safe_change(seed, commodities=80, nodes=3, scale=3, service=service)
        change, audit = change_between(*case)
        for promised in order, order[: len(order) * 4 // 5]:
            interrupted = checked(change, audit, promised, detours=False).interrupted
            assert set(interrupted).isdisjoint(promised), seed
        needed += bool(order_change(change, audit, detours=False).interrupted)
    assert needed or service
