"""For each rule on steps, draining parts and locks, a change that the checker catches."""

from dataclasses import replace

import pytest

from chainplace_solver.check import Rule, find_step_violations, placement_of
from chainplace_solver.check.change import change_between
from chainplace_solver.check.moves import move_violations
from chainplace_solver.check.steps import step_violations
from chainplace_solver.model import (
    Assignment,
    Commodity,
    Function,
    Instance,
    Link,
    Network,
    Node,
    Route,
    Scenario,
    Transition,
    TransitionStep,
)
from chainplace_solver.model.transition import Flow

MBPS = 10**6
# Three ways from s to t, by a, b or c. Each has one core, and links and instances take 10 Mbit/s.
NETWORK = Network(
    nodes=(Node("s"), Node("t"), *(Node(name, 1) for name in "abc")),
    links=tuple(Link(end + via, end, via, 10 * MBPS) for end in "st" for via in "abc"),
    functions=(Function("f", 10 * MBPS), Function("g", 10 * MBPS)),
    allow_hairpin=True,
)


def network(without="", **changes):
    """The network without some parts, and with other fields for those that have given ids."""
    parts = {
        kind: tuple(
            replace(part, **changes.get(part.id, {}))
            for part in getattr(NETWORK, kind)
            if part.id not in without.split()
        )
        for kind in ("nodes", "links", "functions")
    }
    return replace(NETWORK, **parts)


def flow(key, via, mbps=6, chain="", **fields):
    """From s to t by the nodes of `via`, with all of the chain on the first."""
    nodes = ("s", *via, "t")
    links = tuple("".join(sorted(nodes[i : i + 2], reverse=True)) for i in range(len(nodes) - 1))
    met = tuple(Assignment(function, via[0], 1) for function in chain)
    commodity = Commodity(key, "s", "t", mbps * MBPS, chain=tuple(chain), **fields)
    return Flow(commodity, Route(key, nodes, links, met, 0))


def step(steer="", withdraw="", detour=(), **counts):
    """`af=1` runs one f on a."""
    scale = tuple(Instance(*pool, count, 0) for pool, count in counts.items())
    return TransitionStep(scale, tuple(steer), tuple(d.route for d in detour), tuple(withdraw))


def state(flows, on):
    scenario = Scenario(on, tuple(each.commodity for each in flows))
    return scenario, placement_of(
        scenario, {each.route.commodity: each.route for each in flows}, {}
    )


def check(old, new, *steps, interrupted="", before=NETWORK, after=NETWORK):
    transition = Transition(steps, tuple(interrupted))
    found = find_step_violations(*state(old, before), *state(new, after), transition)
    assert all(violation.rule is Rule.STEPS for violation in found)
    return "\n".join(f"{violation.step}: {violation.message}" for violation in found)


X_ON_A, X_ON_B = [flow("x", "a", chain="f")], [flow("x", "b", chain="f")]
SWAP = [flow("x", "a"), flow("y", "b")], [flow("x", "b"), flow("y", "a")]


def test_a_move_needs_its_instance_before_and_the_old_one_until_after():
    assert not check(X_ON_A, X_ON_B, step(bf=1), step("x"), step(af=0))
    over = "may carry 6 Mbit/s, over the 0 Mbit/s of 0 instances"
    assert check(X_ON_A, X_ON_B, step("x", bf=1), step(af=0)) == f'0: "f" on node "b" {over}'
    assert check(X_ON_A, X_ON_B, step(bf=1), step("x", af=0)) == f'1: "f" on node "a" {over}'


def test_a_link_counts_what_leaves_it_in_the_same_step():
    over = 'link "sb" from "s" may carry 12 Mbit/s, over its 10 Mbit/s'
    assert f"0: {over}" in check(*SWAP, step("xy"))
    assert f"0: {over}" in check(*SWAP, step("x", withdraw="y"), step("y"), interrupted="y")
    assert not check(*SWAP, step(withdraw="y"), step("x"), step("y"), interrupted="y")


def test_a_link_counts_the_routes_that_stay():
    old, new = ([*flows, flow("z", "b", 1)] for flows in SWAP)
    wider = network(sb={"bandwidth_bps": 12 * MBPS}, tb={"bandwidth_bps": 13 * MBPS})
    found = check(old, new, step("x"), step("y"), after=wider)
    assert found == '0: link "sb" from "s" may carry 13 Mbit/s, over its 12 Mbit/s'


def test_a_commodity_counts_with_its_larger_load_and_not_the_sum():
    old, new = [flow("x", "a", 6, "f")], [flow("x", "a", 10, "f")]
    assert not check(old, new, step("x"))
    shared = [flow("x", "a", 4, "f"), flow("y", "a", 6, "f")]
    assert "may carry 16 Mbit/s" in check(new, shared, step("xy"))
    assert not check(new, shared, step("x"), step("y"))


def test_each_pass_and_each_occurrence_counts():
    old = [flow("x", "a", 3)]
    assert "may carry 11" in check(old, [flow("y", "asa", 4)], step("y"), step(withdraw="x"))
    old, new = [flow("x", "a", 3, "f")], [flow("y", "a", 4, "ff")]
    assert '"f" on node "a" may carry 11' in check(old, new, step("y"), step(withdraw="x"))


def test_a_node_counts_the_instances_that_stop_in_the_same_step():
    new = [flow("y", "a", chain="g")]
    found = check(X_ON_A, new, step(withdraw="x"), step(af=0, ag=1), step("y"))
    assert found == '1: node "a" may need 2 cores, and has 1'
    assert not check(X_ON_A, new, step(withdraw="x"), step(af=0), step(ag=1), step("y"))


def test_a_retired_function_keeps_its_cores_and_its_capacity():
    before, after = network(a={"cores": 2}, f={"cores": 2}), network("f", a={"cores": 2})
    new, ends = [flow("x", "a", chain="g")], {"before": before, "after": after}
    assert "may need 3 cores" in check(X_ON_A, new, step(ag=1), **ends)
    assert "over the 0 Mbit/s" in check(X_ON_A, new, step(af=0), **ends)
    assert "may not run there" in check(X_ON_A, new, step(af=2), **ends)
    steps = step(withdraw="x"), step(af=0), step(ag=1), step("x")
    assert not check(X_ON_A, new, *steps, interrupted="x", **ends)


def test_a_link_that_is_over_may_stay_so_but_gets_no_more():
    after = network(sa={"bandwidth_bps": 5 * MBPS})
    old, new = [flow("x", "a")], [flow("x", "b"), flow("y", "a", 1), flow("z", "c")]
    assert not check(old, new, step("z"), step("x"), step("y"), after=after)
    assert "may carry 7 Mbit/s, over its 5" in check(old, new, step("xyz"), after=after)
    assert not check(old, [flow("x", "a", 5)], step("x"), after=after)


def test_a_pool_that_is_over_gets_no_more_load_and_no_fewer_instances():
    after = network(f={"capacity_bps": 3 * MBPS}, b={"cores": 2})
    new = [*X_ON_B, flow("y", "a", 1, "f")]
    assert not check(X_ON_A, new, step(bf=2), step("x"), step("y"), after=after)
    assert "may carry 7 Mbit/s, over the 3" in check(X_ON_A, new, step("y"), after=after)
    assert "over the 0 Mbit/s" in check(X_ON_A, new, step(af=0), after=after)


def test_a_node_that_is_over_gets_no_more_cores():
    before = network(a={"cores": 2}, g={"cores": 0})
    after = network(g={"cores": 0})
    old = [flow("x", "a", chain="ff")]
    new, ends = [flow("x", "a", chain="fg")], {"before": before, "after": after}
    assert not check(old, new, step(ag=1), step("x"), step(af=1), **ends)
    assert "may need 3 cores, and has 1" in check(old, new, step(af=3), **ends)


@pytest.mark.parametrize(
    "after",
    [
        network(a={"up": False}),
        network(ta={"up": False}),
        network("a sa ta"),
        network("ta"),
        network(ta={"one_way": True}),
        network(ta={"target": "c"}),
    ],
)
def test_a_broken_route_carries_nothing_and_is_never_interrupted(after):
    assert not check(X_ON_A, X_ON_B, step(af=0, bf=1), step("x"), after=after)
    steps = step(withdraw="x", af=0, bf=1), step("x")
    assert not check(X_ON_A, X_ON_B, *steps, after=after)
    assert "is not, or" in check(X_ON_A, X_ON_B, *steps, interrupted="x", after=after)
    assert "is not withdrawn" in check(X_ON_A, [], step(af=0), after=after)
    assert "with 1 instances" in check(X_ON_A, [], step(withdraw="x"), after=after)


def test_a_broken_route_frees_nothing_when_it_moves():
    old, new = [flow("x", "bsa", 2), flow("y", "b")], [flow("x", "b"), flow("y", "c")]
    found = check(old, new, step("x"), step("y"), after=network(ta={"up": False}))
    assert '"sb" from "s" may carry 12 Mbit/s' in found


def test_a_route_that_is_only_invalid_carries_its_old_rate():
    old, new = [flow("x", "a", 9)], [flow("x", "b", 1), flow("y", "a", 2)]
    assert "may carry 11 Mbit/s" in check(old, new, step("xy"))


def test_a_detour_resolves_a_swap():
    aside = step(detour=[flow("x", "c")])
    assert not check(*SWAP, aside, step("y"), step("x"))
    assert "not leave it on its new route" in check(*SWAP, aside, step("y"))
    assert "may carry 12" in check(*SWAP, step(detour=[flow("x", "b")]))
    assert "draining" in check(*SWAP, aside, after=network(c={"draining": True}))
    assert "which is down" in check(*SWAP, aside, after=network(sc={"up": False}))
    assert "but needs no function" in check(*SWAP, step(detour=[flow("x", "c", chain="f")]))


def test_a_detour_has_the_old_rate_until_the_commodity_is_steered():
    old, new = [flow("x", "a", 9)], [flow("x", "b", 1)]
    aside, after = step(detour=[flow("x", "c")]), network(sc={"bandwidth_bps": 5 * MBPS})
    assert "may carry 9 Mbit/s" in check(old, new, aside, step("x"), after=after)
    assert not check(old, new, step("x"), aside, step("x"), after=after)


def test_a_temporary_instance_must_be_stopped():
    steps = step(bf=1, cf=1), step(detour=[flow("x", "c", chain="f")]), step("x"), step(af=0)
    assert not check(X_ON_A, X_ON_B, *steps, step(cf=0))
    left = 'None: the steps leave "f" on node "c" with 1 instances, and the new placement has 0'
    assert check(X_ON_A, X_ON_B, *steps) == left


def test_replies_count_on_the_opposite_direction_and_in_pools():
    x, y = ({via: flow(key, via, 1, return_bps=6 * MBPS) for via in "ab"} for key in "xy")
    found = check([x["a"], y["b"]], [x["b"], y["a"]], step("xy"))
    assert 'link "sb" from "b" may carry 12 Mbit/s' in found and 'from "s"' not in found
    old, new = [flow("x", "a", 1, "f", return_bps=4 * MBPS)], [flow("y", "a", 6, "f")]
    assert '"f" on node "a" may carry 11' in check(old, new, step("y"), step(withdraw="x"))


def test_a_change_of_replies_alone_needs_a_steer_and_one_of_priority_needs_none():
    old, new = [flow("x", "a")], [flow("x", "a", return_bps=1)]
    assert "at its new rate" in check(old, new)
    assert not check(old, new, step("x"))
    assert not check(old, [flow("x", "a", priority=3)])


def test_a_node_keeps_its_resources_in_every_step():
    gpu = {"resources": {"gpus": 1}}
    on = network(a={"cores": 2, **gpu}, f=gpu, g={"cores": 0, **gpu})
    new, ends = [flow("y", "a", chain="g")], {"before": on, "after": on}
    found = check(X_ON_A, new, step(withdraw="x"), step(af=0, ag=1), step("y"), **ends)
    assert found == '1: node "a" may need 2 of "gpus", and has 1'
    assert not check(X_ON_A, new, step(withdraw="x"), step(af=0), step(ag=1), step("y"), **ends)
    assert 'need 1 of "gpus", and has 0' in check(X_ON_A, new, step(bf=1), **ends)


def test_a_node_that_is_over_one_resource_may_start_what_takes_none_of_it():
    gpu = {"resources": {"gpus": 1}}
    ends = {"before": network(a=gpu, f=gpu), "after": network(a={"cores": 3}, f=gpu)}
    new = [flow("x", "a", chain="g")]
    assert not check(X_ON_A, new, step(ag=1), step("x"), step(af=0), **ends)
    assert 'need 2 of "gpus", and has 0' in check(X_ON_A, new, step(af=2), **ends)


def test_a_group_need_not_stay_diverse_on_the_way():
    old, new = (
        [flow(key, via, 1, diverse_group="pair") for key, via in zip("xy", vias, strict=True)]
        for vias in ("ab", "ba")
    )
    assert not check(old, new, step("x"), step("y"))
    assert not check(old, new, step(detour=[flow("x", "b")]), step("xy"))


def test_a_detour_keeps_exclusions_and_a_way_back_for_replies():
    steps, one_way = (step(detour=[flow("x", "c")]), step("x")), network(sc={"one_way": True})
    assert "avoid_nodes" in check([flow("x", "a")], [flow("x", "b", avoid_nodes=("c",))], *steps)
    assert "avoid_links" in check([flow("x", "a")], [flow("x", "b", avoid_links=("tc",))], *steps)
    old, new = [flow("x", "a", return_bps=1)], [flow("x", "b")]
    assert "cannot return" in check(old, new, *steps, after=one_way)
    assert not check(old, new, step("x"), *steps, after=one_way)


def test_a_route_through_a_part_that_is_newly_avoided_still_carries():
    new = [flow("x", "b", avoid_nodes=("a",)), flow("y", "a")]
    assert "may carry 12" in check(SWAP[0], new, step("y"), step("x"))
    assert not check(SWAP[0], new, step(withdraw="x"), step("y"), step("x"), interrupted="x")


def detour(*fields):
    return TransitionStep(detour=(Route(*fields, 0),))


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (step(), "does nothing"),
        (step("xx"), "more than once"),
        (step("x", withdraw="x"), "more than once"),
        (step("x", detour=X_ON_B), "more than once"),
        (step("?"), "no step may name it"),
        (step(withdraw="z"), "no step may name it"),
        (step(detour=[flow("?", "c")]), "no step may name it"),
        (step("y"), "has no route in the new placement"),
        (detour("x", (), (), ()), "0 nodes and 0 links"),
        (detour("x", ("s", "?"), ("??",), ()), "not a node"),
        (detour("x", ("s",), (), (Assignment("?", "s", 7),)), "not a function"),
        (TransitionStep(scale=step(bf=1).scale * 2), "scaled twice"),
        (step(bf=-1), "not from 0 to"),
        (step(zf=0), "no such node"),
        (step(az=1), "no such function"),
        (step(sf=1), "may not run there"),
        (step(cf=1), "may not run there"),
        (step(bg=1), "may not run there"),
    ],
)
def test_a_malformed_step_is_named(bad, words):
    stays, after = flow("z", "b", 1), network(c={"up": False}, g={"nodes": ("a",)})
    found = check([*X_ON_A, flow("y", "a", 1), stays], [*X_ON_B, stays], bad, after=after)
    assert found.startswith("0: ") and words in found


def test_the_steps_must_end_at_the_new_placement():
    assert "not leave it on its new route" in check([], [flow("x", "a")])
    assert "at its new rate" in check([flow("x", "a", 1)], [flow("x", "a", 2)])
    assert "not leave it" in check([], [flow("x", "a")], step("x"), step(withdraw="x"))
    assert "is not withdrawn" in check([flow("x", "a")], [])
    assert not check(X_ON_A, X_ON_A)


def test_interruptions_are_listed_exactly():
    steps = step(withdraw="y"), step("x"), step("y")
    assert '"y": it is interrupted, but is not listed' in check(*SWAP, *steps)
    assert '"x": it is listed as interrupted' in check(*SWAP, *steps, interrupted="xy")
    assert "listed twice" in check(*SWAP, *steps, interrupted="yy")
    assert "is not, or" in check([flow("x", "a")], [], step(withdraw="x"), interrupted="x")


def test_an_invalid_new_placement_is_reported_as_such():
    crowded = state([flow("x", "a"), flow("y", "a")], NETWORK)
    found = find_step_violations(*state([], NETWORK), *crowded, Transition((step("xy"),)))
    assert {violation.rule for violation in found} == {Rule.LINKS}


def test_the_change_has_only_what_differs_and_the_audit_is_left_alone():
    stays = flow("z", "c", chain="g")
    old, new = (state([*flows, stays], NETWORK) for flows in (X_ON_A, X_ON_B))
    change, audit = change_between(*old, *new)
    assert (change.old, change.new) == ({"x": X_ON_A[0]}, {"x": X_ON_B[0]})
    assert change.old_counts == {("a", "f"): 1, ("b", "f"): 0}
    totals = audit.instances(), dict(audit.loads.links)
    assert step_violations(change, audit, Transition((step(bf=1), step(withdraw="x"))))
    assert (audit.instances(), audit.loads.links) == totals


def broken_rules(old, new, after=NETWORK, removed=""):
    change, audit = change_between(*state(old, NETWORK), *state(new, after))
    return [(v.rule, v.commodity) for v in move_violations(change, audit, new, removed)]


@pytest.mark.parametrize("part", ["b", "tb"])
def test_no_new_route_uses_a_draining_part(part):
    after = network(**{part: {"draining": True}})
    assert broken_rules(X_ON_A, X_ON_B, after) == [(Rule.DRAINING, "x")]
    assert broken_rules([], X_ON_B, after) == [(Rule.DRAINING, "x")]
    assert not broken_rules(X_ON_B, [flow("x", "b", 9, "f")], after)
    assert not broken_rules([], X_ON_B, network(s={"draining": True}, t={"draining": True}))


def test_a_locked_commodity_keeps_a_valid_route():
    old, moved = [flow("x", "a", locked=True)], [flow("x", "b", locked=True)]
    assert broken_rules(old, moved) == broken_rules(old, []) == [(Rule.LOCKS, "x")]
    assert broken_rules(old, moved, network(a={"draining": True})) == [(Rule.LOCKS, "x")]
    assert not broken_rules(old, [], removed="x")
    assert not broken_rules(old, [flow("x", "b", 7, locked=True)])
    assert not broken_rules(old, moved, network(a={"up": False}))
    assert not broken_rules(old, moved, network("sa"))


def test_a_locked_commodity_gives_way_only_to_a_locked_one_that_stays():
    after = network(sa={"bandwidth_bps": 6 * MBPS})
    x, moved = flow("x", "a", 4, locked=True), flow("x", "b", 4, locked=True)
    locked, free = flow("y", "a", 4, locked=True), flow("y", "a", 4)
    assert not broken_rules([x, locked], [moved, locked], after)
    assert broken_rules([x, free], [moved, free], after) == [(Rule.LOCKS, "x")]
    assert broken_rules([x], [moved, locked], after) == [(Rule.LOCKS, "x")]


def test_no_priority_moves_or_preempts_a_locked_commodity():
    old = [flow("x", "a", locked=True)]
    assert broken_rules(old, [flow("x", "b", locked=True, priority=1)]) == [(Rule.LOCKS, "x")]
    assert broken_rules(old, [flow("y", "a", priority=7)]) == [(Rule.LOCKS, "x")]
    assert not broken_rules(old, [flow("x", "b", locked=True, avoid_links=("sa",))])


def test_a_locked_member_gives_way_only_to_a_locked_mate_that_stays():
    after = network(sa={"risks": ("duct",)}, sb={"risks": ("duct",)})
    x, moved = (flow("x", via, locked=True, diverse_group="pair") for via in "ac")
    locked, free = (flow("y", "b", locked=each, diverse_group="pair") for each in (True, False))
    assert not broken_rules([x, locked], [moved, locked], after)
    assert broken_rules([x, free], [moved, free], after) == [(Rule.LOCKS, "x")]
