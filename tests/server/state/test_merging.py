"""Merges that a running daemon meets only by chance, set up exactly."""

from dataclasses import replace
from math import inf

import pytest

from chainplace_server.convert.answer import route_from
from chainplace_server.convert.reading import read_commodity, read_network
from chainplace_server.errors import AbortedError
from chainplace_server.state.merging import Terms, merge
from chainplace_server.state.plan import Entry, Plan
from tests.support.api import commodity, link, network, route

# The direct link costs half as much as the detour by b.
TRIANGLE = read_network(network("ab", "bc", "ac"))
TWO_TRIANGLES = read_network(network("ab", "bc", "ac", "de", "ef", "df"))
REPLAN = Terms(
    is_replan=True,
    routes_fixed=False,
    may_stop_serving=False,
    max_moves=None,
    until=inf,
    confirm=lambda: None,
    late_ids=set(),
)
SCENARIO = replace(REPLAN, is_replan=False, may_stop_serving=True)


def entry(name, nodes, mbps=100, **hosts):
    message = commodity(name, (nodes[0], nodes[-1]), mbps, chain=list(hosts))
    served = replace(route_from(route(name, nodes, **hosts)), latency_ms=len(nodes) - 1)
    return Entry.of(read_commodity(message, TWO_TRIANGLES.names), served)


def plan(*entries, topology=TRIANGLE):
    made = Plan(topology)
    for each in entries:
        made.put(each)
    return made


def merged(before, result, late, terms, topology=TRIANGLE):
    seen, terms = plan(*before).entries, replace(terms, late_ids=set())
    return merge(plan(*result, topology=topology), seen, plan(*before, *late), terms, topology)


def paths(made):
    return {key: each.route and "".join(each.route.nodes) for key, each in made.entries.items()}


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
    seen = plan(*before, topology=TWO_TRIANGLES).entries
    now = plan(*before, *late, topology=TWO_TRIANGLES)
    terms = replace(REPLAN, routes_fixed=True, late_ids=set())  # So that nothing is rerouted.
    made = paths(merge(plan(*result, topology=TWO_TRIANGLES), seen, now, terms, TWO_TRIANGLES))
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
    one_core = read_network(network("ab", "bc", "ac", cores=1))
    held, late = entry("x", "abc", fw="b"), entry("late", "abc", nat="c")
    now = plan(held, late, topology=one_core)
    result = plan(entry("x", "abc", fw="c"), topology=one_core)
    assert merge(result, {"x": held}, now, replace(REPLAN, routes_fixed=True), one_core) is now


def test_a_new_commodity_waits_rather_than_push_out_a_late_add():
    narrow = read_network(network(link("ab", 1), "bc", "ac"))
    case = [], [entry("new", "ac", 800)], [entry("late", "ac", 800)]
    assert paths(merged(*case, SCENARIO, narrow)) == {"late": "ac", "new": None}


@pytest.mark.parametrize(
    ("result", "late", "new_network", "words"),
    [
        ([entry("x", "ac", 1)], entry("x", "ac", 2), network("ac"), "changed by both"),
        ([], entry("late", "ab"), network("ac"), "lacks"),
        ([], entry("late", "ac"), network(link("ac", 1)), "no room"),
    ],
)
def test_a_scenario_that_would_lose_a_late_write_is_aborted(result, late, new_network, words):
    with pytest.raises(AbortedError, match=words):
        merged([], result, [late], SCENARIO, read_network(new_network))
