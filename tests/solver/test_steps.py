"""The planner of steps, on changes whose best steps can be worked out by hand."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from chainplace_solver.check import find_step_violations, placement_of
from chainplace_solver.check.change import change_between
from chainplace_solver.model import (
    Assignment,
    Commodity,
    Function,
    Instance,
    Link,
    Network,
    Node,
    Placement,
    Route,
    Scenario,
    Transition,
    TransitionStep,
)
from chainplace_solver.model.problem import MAX_INSTANCES
from chainplace_solver.steps import order_change, plan_steps
from tests.support.scenarios import scenario_dict, to_scenario


def on_links(bandwidths, **flows):
    """Parallel links from a to b, numbered from 0. A flow is a rate and a link."""
    links = tuple(Link(str(index), "a", "b", bps) for index, bps in enumerate(bandwidths))
    commodities = tuple(Commodity(key, "a", "b", bps) for key, (bps, _) in flows.items())
    scenario = Scenario(Network((Node("a"), Node("b")), links), commodities)
    routes = {key: Route(key, ("a", "b"), (str(link),), (), 0) for key, (_, link) in flows.items()}
    return scenario, placement_of(scenario, routes, {})


def on_hosts(cores, functions=None, **flows):
    """A line a-b-c, with cores on b and c. A flow is a rate, a function and its host."""
    network = Network(
        (Node("a"), Node("b", cores[0]), Node("c", cores[1])),
        (Link("ab", "a", "b", 10**12), Link("bc", "b", "c", 10**12)),
        functions or (Function("f", 10), Function("g", 10)),
    )
    commodities, routes = [], {}
    for key, (bps, function, host) in flows.items():
        commodities.append(Commodity(key, "a", "c", bps, chain=(function,)))
        met = Assignment(function, host, "abc".index(host))
        routes[key] = Route(key, tuple("abc"), ("ab", "bc"), (met,), 0)
    scenario = Scenario(network, tuple(commodities))
    return scenario, placement_of(scenario, routes, {})


def scale(node, function, count):
    return TransitionStep((Instance(node, function, count, 0),))


def steer(*ids):
    return TransitionStep(steer=ids)


def withdraw(*ids):
    return TransitionStep(withdraw=ids)


def altered(state, part, index, **fields):
    scenario, placement = state
    parts = list(getattr(scenario.network, part))
    parts[index] = replace(parts[index], **fields)
    return replace(scenario, network=replace(scenario.network, **{part: tuple(parts)})), placement


def test_no_change_has_no_steps():
    state = on_hosts((1, 1), x=(5, "f", "b"))
    assert plan_steps(*state, *state) == Transition()


def test_an_add_starts_its_instance_first_and_a_remove_stops_it_last():
    empty, one = on_hosts((1, 1)), on_hosts((1, 1), x=(5, "f", "b"))
    two = on_hosts((1, 1), x=(5, "f", "b"), y=(5, "f", "b"))
    assert plan_steps(*empty, *one).steps == (scale("b", "f", 1), steer("x"))
    assert plan_steps(*one, *two).steps == (steer("y"),)
    assert plan_steps(*two, *one).steps == (withdraw("y"),)
    assert plan_steps(*one, *empty).steps == (withdraw("x"), scale("b", "f", 0))


def test_with_spare_cores_a_swap_takes_three_steps():
    # Both pools are full, so the swap needs an instance that is only temporary.
    old = on_hosts((9, 9), x=(10, "f", "c"), y=(10, "f", "b"))
    new = on_hosts((9, 9), x=(10, "f", "b"), y=(10, "f", "c"))
    transition = plan_steps(*old, *new)
    assert len(transition.steps) == 3
    assert transition.interrupted == ()


def test_moves_wait_for_the_room_that_others_free():
    old = on_links([10] * 4, x=(10, 0), y=(10, 1), z=(10, 2))
    new = on_links([10] * 4, x=(10, 1), y=(10, 2), z=(10, 3))
    assert plan_steps(*old, *new) == Transition((steer("z"), steer("y"), steer("x")))


def test_a_full_node_stops_one_function_before_it_starts_another():
    old, new = on_hosts((1, 0), x=(5, "f", "b")), on_hosts((1, 0), y=(5, "g", "b"))
    steps = withdraw("x"), scale("b", "f", 0), scale("b", "g", 1), steer("y")
    assert plan_steps(*old, *new) == Transition(steps)


@pytest.mark.parametrize(("name", "steps"), [("swap-links", 3), ("swap-cores", 7)])
def test_a_swap_without_spare_room_interrupts_one(name, steps):
    # On cores: withdraw one, stop, start, move the other, stop, start, and bring the first back.
    data = scenario_dict(f"live/{name}")
    scenario = to_scenario(data["scenario"])
    stated = data["placement"]["routes"]

    def placement(ways):
        routes = {}
        for own, way in zip(stated, ways, strict=True):
            hosts = zip(own.get("assignments", ()), way.get("assignments", ()), strict=True)
            met = tuple(Assignment(ours["function"], at["node"], at["hop"]) for ours, at in hosts)
            latency = sum(k.latency_ms for k in scenario.network.links if k.id in way["links"])
            key = own["commodity"]
            routes[key] = Route(key, tuple(way["nodes"]), tuple(way["links"]), met, latency)
        return placement_of(scenario, routes, {})

    transition = plan_steps(scenario, placement(stated), scenario, placement(stated[::-1]))
    assert len(transition.interrupted) == 1
    assert len(transition.steps) == steps


def swap_beside_a_free_link():
    return on_links([10] * 3, x=(10, 0), y=(10, 1)), on_links([10] * 3, x=(10, 1), y=(10, 0))


def test_a_detour_spares_a_swap_its_interruption():
    old, new = swap_beside_a_free_link()
    transition = plan_steps(*old, *new)
    assert transition.interrupted == ()
    assert [route.links for route in transition.steps[0].detour] == [("2",)]
    assert len(transition.steps) == 3
    assert len(order_change(*change_between(*old, *new), detours=False).interrupted) == 1


def test_no_detour_takes_a_draining_link():
    old, new = swap_beside_a_free_link()
    assert len(plan_steps(*old, *altered(new, "links", 2, draining=True)).interrupted) == 1


def test_no_locked_commodity_takes_a_detour():
    def locked(scenario, placement):
        commodities = tuple(replace(each, locked=True) for each in scenario.commodities)
        return replace(scenario, commodities=commodities), placement

    old, new = swap_beside_a_free_link()
    assert len(plan_steps(*locked(*old), *locked(*new)).interrupted) == 1


def test_the_one_withdrawal_that_frees_all_is_chosen():
    old = on_links([9, 9], x=(3, 0), y=(3, 0), z=(3, 0), large=(9, 1))
    new = on_links([9, 9], x=(3, 1), y=(3, 1), z=(3, 1), large=(9, 0))
    steps = withdraw("large"), steer("x", "y", "z"), steer("large")
    assert plan_steps(*old, *new) == Transition(steps, ("large",))


def test_a_withdrawal_waits_until_it_is_needed():
    # The chain p, q, r, s takes four steps, and the swap three. The outage lasts two.
    old = on_links([9] * 7, x=(9, 0), y=(9, 1), p=(9, 2), q=(9, 3), r=(9, 4), s=(9, 5))
    new = on_links([9] * 7, x=(9, 1), y=(9, 0), p=(9, 3), q=(9, 4), r=(9, 5), s=(9, 6))
    transition = order_change(*change_between(*old, *new), detours=False)
    [victim] = transition.interrupted
    assert len(transition.steps) == 4
    assert transition.steps[1].withdraw == (victim,)
    assert victim in transition.steps[3].steer


def test_a_route_through_an_outage_holds_nothing_and_is_not_interrupted():
    old = on_links([10, 10, 10], x=(10, 0), y=(10, 1))
    new = altered(on_links([10, 10, 10], x=(10, 1), y=(10, 2)), "links", 0, up=False)
    assert plan_steps(*old, *new) == Transition((steer("y"), steer("x")))


def test_nothing_is_added_to_a_link_until_it_is_within_its_new_bandwidth():
    old = on_links([20, 20], x=(10, 0), y=(5, 0), z=(1, 1))
    new = on_links([6, 20], x=(10, 1), y=(5, 0), z=(1, 0))
    assert plan_steps(*old, *new) == Transition((steer("x"), steer("z")))


def test_a_node_over_its_cores_keeps_an_idle_instance_that_it_could_not_start_again():
    # b shrinks to 1 core. If it stopped f when x ends, y and z would wait for each other.
    old = on_hosts((2, 1), x=(9, "f", "b"), y=(9, "f", "c"), z=(9, "g", "b"))
    new = on_hosts((1, 1), y=(9, "f", "b"), z=(9, "g", "c"))
    steps = withdraw("x"), steer("y"), scale("c", "f", 0), scale("c", "g", 1), steer("z")
    assert plan_steps(*old, *new) == Transition((*steps, scale("b", "g", 0)))


def test_a_retired_function_holds_its_cores_until_it_is_stopped():
    old = on_hosts((2, 0), (Function("f", 10, cores=2),), x=(5, "f", "b"))
    new = on_hosts((2, 0), (Function("g", 10),), x=(5, "g", "b"))
    steps = withdraw("x"), scale("b", "f", 0), scale("b", "g", 1), steer("x")
    assert plan_steps(*old, *new) == Transition(steps, ("x",))


def test_temporary_instances_stay_within_the_largest_count():
    tiny, most = (Function("f", 1, cores=0),), MAX_INSTANCES
    old = on_hosts((1, 1), tiny, x=(most, "f", "b"), y=(most, "f", "c"))
    new = on_hosts((1, 1), tiny, x=(most, "f", "c"), y=(most, "f", "b"))
    assert len(plan_steps(*old, *new).interrupted) == 1


def test_hundreds_of_ends_and_starts_share_two_steps():
    old = on_links([250], **{f"old{index}": (1, 0) for index in range(250)})
    new = on_links([250], **{f"new{index}": (1, 0) for index in range(250)})
    ending, starting = plan_steps(*old, *new).steps
    assert (len(ending.withdraw), len(starting.steer)) == (250, 250)


def test_a_long_cycle_is_broken_once():
    size = 1200  # More than Python's stack holds.
    old = on_links([1] * size, **{f"c{i}": (1, i) for i in range(size)})
    new = on_links([1] * size, **{f"c{i}": (1, (i + 1) % size) for i in range(size)})
    transition = plan_steps(*old, *new)
    assert (len(transition.interrupted), len(transition.steps)) == (1, size + 1)


def test_a_safe_order_decides_who_is_spared():
    old, new = on_links([9, 9], x=(9, 0), y=(9, 1)), on_links([9, 9], x=(9, 1), y=(9, 0))
    assert plan_steps(*old, *new, ["x"]).interrupted == ("y",)
    assert plan_steps(*old, *new, ["y"]).interrupted == ("x",)
    untrue = plan_steps(*old, *new, ["x", "y"])
    assert len(untrue.interrupted) == 1
    assert find_step_violations(*old, *new, untrue) == []


def test_bad_input_is_named():
    scenario, placement = good = on_links([10], x=(10, 0))
    twice = replace(scenario, commodities=scenario.commodities * 2)
    for arguments, message in [
        ((twice, placement, *good), "the scenario `before` is not valid"),
        ((*good, twice, placement), "the scenario `after` is not valid"),
        ((scenario, Placement(), *good), "`old` is not a valid placement of `before`: .*x"),
        ((*good, *on_links([9], x=(10, 0))), '`new` is not a valid placement of `after`: link "0"'),
        ((*good, *good, ["x", "typo"]), r"safe_order\[1\]: 'typo' is in neither scenario"),
        ((*good, *good, "x"), "safe_order is one string"),
    ]:
        with pytest.raises(ValueError, match=message):
            plan_steps(*arguments)


def test_the_steps_depend_on_no_hash_order_and_load_no_compiler():
    program = """
import sys
from chainplace_solver.check.change import change_between
from chainplace_solver.steps import order_change
from tests.support.random_changes import random_change

for seed in range(60):
    print(order_change(*change_between(*random_change(seed, commodities=20)), detours=False))
assert "numba" not in sys.modules
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", program],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        for seed in "12"
    )
    assert first == second
    assert b"interrupted=('" in first


def with_fields(state, **by_id):
    """The same routes, for commodities with other fields."""
    scenario, placement = state
    commodities = tuple(replace(c, **by_id.get(c.id, {})) for c in scenario.commodities)
    scenario = replace(scenario, commodities=commodities)
    return scenario, placement_of(scenario, {r.commodity: r for r in placement.routes}, {})


def swap(bandwidths, bps, **by_id):
    ends = ({"x": (bps, first), "y": (bps, 1 - first)} for first in (0, 1))
    return [part for flows in ends for part in with_fields(on_links(bandwidths, **flows), **by_id)]


def test_replies_can_block_a_swap_and_take_a_detour():
    replies = {"x": {"return_bps": 6}, "y": {"return_bps": 6}}
    assert plan_steps(*swap([10, 10], 1)) == Transition((steer("x", "y"),))
    assert len(plan_steps(*swap([10, 10, 5], 1, **replies)).interrupted) == 1
    assert plan_steps(*swap([10, 10, 6], 1, **replies)).interrupted == ()


def test_a_detour_keeps_off_exclusions_but_not_off_its_group():
    def detours(**fields):
        transition = plan_steps(*swap([10] * 4, 6, x=fields, y=fields))
        return [route.links for step in transition.steps for route in step.detour]

    assert detours(avoid_links=("2",)) == [("3",)]
    assert detours(avoid_links=("3",), diverse_group="pair") == [("2",)]
    assert detours(avoid_links=("2", "3")) == []


def test_a_change_of_replies_is_steered_and_one_of_priority_is_not():
    old = on_links([10], x=(5, 0))
    assert plan_steps(*old, *with_fields(old, x={"return_bps": 1})).steps == (steer("x"),)
    assert plan_steps(*old, *with_fields(old, x={"priority": 1})) == Transition()


@pytest.mark.parametrize("cores", [0, 1])
def test_a_node_short_of_a_resource_stops_one_function_before_it_starts_another(cores):
    def state(**flows):
        scenario, placement = on_hosts((9, 0), **flows)
        for index in 0, 1:
            fields = {"cores": cores, "resources": {"gpus": 1}}
            scenario, _ = altered((scenario, placement), "functions", index, **fields)
        return altered((scenario, placement), "nodes", 1, resources={"gpus": 1})

    steps = withdraw("x"), scale("b", "f", 0), scale("b", "g", 1), steer("y")
    assert plan_steps(*state(x=(5, "f", "b")), *state(y=(5, "g", "b"))) == Transition(steps)


@pytest.mark.parametrize("size", [2, 6, 30])
def test_of_a_ring_that_blocks_itself_the_lowest_priority_is_interrupted(size):
    for lowest in {0, size // 2, size - 1}:
        fields = {f"c{i}": {"priority": 0 if i == lowest else 1 + i % 7} for i in range(size)}
        old, new = (
            on_links([10] * size, **{f"c{i}": (10, (i + turn) % size) for i in range(size)})
            for turn in (0, 1)
        )
        transition = plan_steps(*with_fields(old, **fields), *with_fields(new, **fields))
        assert transition.interrupted == (f"c{lowest}",)
