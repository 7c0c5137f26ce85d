"""Merges that a running daemon meets only by chance, set up exactly."""

from dataclasses import replace

import pytest

from chainplace_server.errors import AbortedError
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.merging import merge
from chainplace_server.planning.replanning import SolveLimits
from tests.support.plans import TRIANGLE, entry, network, paths, plan

TWO_TRIANGLES = network("ab", "bc", "ac", "de", "ef", "df")
REPLAN = SolveLimits(is_replan=True)
REOPTIMIZE = SolveLimits(is_replan=True, routes_fixed=True)
SCENARIO = SolveLimits(is_replan=False, may_stop_serving=True)


def merged(before, result, late, limits, on=TRIANGLE, held_on=TRIANGLE):
    seen, now = plan(*before, on=held_on).entries, plan(*before, *late, on=held_on)
    return merge(plan(*result, on=on), seen, now, on, limits, set(), Deadline())


def test_a_late_add_gives_way_to_a_larger_move_unless_that_passes_max_moves():
    case = (
        [entry("x", "abc", 800), entry("y", "abc", 50)],
        [entry("x", "ac", 800), entry("y", "ac", 50)],
        [entry("late", "ac", 300)],
    )
    assert paths(merged(*case, REPLAN)) == {"x": "ac", "y": "ac", "late": "abc"}
    assert paths(merged(*case, replace(REPLAN, max_moves=2))) == {
        "x": "abc",
        "y": "ac",
        "late": "ac",
    }


def test_a_merge_is_never_worse_than_what_is_held():
    case = [entry("x", "abc", 300)], [entry("x", "ac", 300)], [entry("late", "ac", 800)]
    assert paths(merged(*case, REPLAN)) == {"x": "abc", "late": "ac"}


def test_a_blocked_move_does_not_undo_a_swap_elsewhere():
    before = [entry("x", "abc", 300), entry("large", "def", 900), entry("small", "df", 200)]
    result = [entry("x", "ac", 300), entry("large", "df", 900), entry("small", "def", 200)]
    late = [entry("late", "ac", 800), entry("later", "abc", 700)]
    # With routes fixed, nothing is rerouted.
    made = paths(merged(before, result, late, REOPTIMIZE, TWO_TRIANGLES, TWO_TRIANGLES))
    assert made == {"x": "abc", "large": "df", "small": "def", "late": "ac", "later": "abc"}


def test_a_late_add_follows_the_instance_that_it_shared():
    case = (
        [entry("x", "abc", fw="b")],
        [entry("x", "ac", fw="c")],
        [entry("late", "abc", 1, fw="b")],
    )
    assert merged(*case, REPLAN).cost() == 100 + 1 + 10
    assert merged(*case, replace(REPLAN, max_moves=1)).cost() == 100 + 2 + 10 + 10


def test_with_routes_fixed_a_late_add_is_never_rerouted():
    one_core = network("ab", "bc", "ac", cores=1)
    held, late = entry("x", "abc", fw="b"), entry("late", "abc", nat="c")
    made = merged([held], [entry("x", "abc", fw="c")], [late], REOPTIMIZE, one_core, one_core)
    assert made.entries == {"x": held, "late": late}


def test_a_new_commodity_waits_rather_than_push_out_a_late_add():
    narrow = network("ab", "bc", "ac", ab=1)
    case = [], [entry("new", "ac", 800)], [entry("late", "ac", 800)]
    assert paths(merged(*case, SCENARIO, narrow)) == {"late": "ac", "new": None}


@pytest.mark.parametrize(
    ("result", "late", "new_network", "words"),
    [
        ([entry("x", "ac", 1)], entry("x", "ac", 2), network("ac"), "changed by both"),
        ([], entry("late", "ab"), network("ac"), "lacks"),
        ([], entry("late", "ac"), network("ac", ac=1), "no room"),
    ],
)
def test_a_scenario_that_would_lose_a_late_write_is_aborted(result, late, new_network, words):
    with pytest.raises(AbortedError, match=words):
        merged([], result, [late], SCENARIO, new_network)
