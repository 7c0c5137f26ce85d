"""The planner of steps on seeded changes, held to the checker and to exhaustive search."""

from collections import Counter

from chainplace_solver.check.change import change_between
from chainplace_solver.check.steps import step_violations
from chainplace_solver.steps import order_change
from tests.support.random_changes import OneAtATime, random_change, safe_change

# 829: making cores for one function stops an instance that the same move would have used.
# 1370: only the withdrawal of a move that is never blocked frees what both its routes use.
# 2319: a node over its cores must keep an idle instance.
SEEDS = [*range(1500), 2319]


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


def test_larger_changes_are_safe_and_leave_the_audit_alone():
    seen = Counter()
    for seed in range(250):
        case = random_change(seed, commodities=20 + seed % 40, scale=1 + seed % 3)
        change, audit = change_between(*case)
        plain = checked(change, audit, detours=False)
        if plain.interrupted:
            diverted = checked(change, audit, detours=True)
            assert len(diverted.interrupted) < len(plain.interrupted) or diverted == plain, seed
            seen[diverted == plain] += 1
        assert (audit.instances(), audit.cost()) == (case[3].instances, case[3].cost), seed
    assert min(seen[True], seen[False]) > 1


def test_no_commodity_of_a_safe_order_is_interrupted():
    needed = 0
    for seed in range(40):
        case, order = safe_change(seed, commodities=80, nodes=3, scale=3)
        change, audit = change_between(*case)
        for promised in order, order[: len(order) * 4 // 5]:
            interrupted = checked(change, audit, promised, detours=False).interrupted
            assert set(interrupted).isdisjoint(promised), seed
        needed += bool(order_change(change, audit, detours=False).interrupted)
    assert needed
