"""For each rule, a broken placement that the checker catches."""

import random
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pytest

from chainplace_solver.check import Audit, Rule, Violation, find_violations, placement_of
from chainplace_solver.model import (
    AntiAffinity,
    Assignment,
    Commodity,
    Cost,
    Function,
    Instance,
    Link,
    Network,
    Node,
    Reason,
    Rejection,
    Route,
    Scenario,
    Scope,
)

MBPS = 10**6
NETWORK = Network(
    nodes=(Node("a", 4), Node("b", 4, zone="east"), Node("c", 4, zone="east", activation_cost=5)),
    links=(Link("ab", "a", "b", 100 * MBPS, 0.1, 1), Link("bc", "b", "c", 100 * MBPS, 0.2, 2)),
    functions=(Function("f", 30 * MBPS, 10), Function("g", 100 * MBPS, 20, cost_at={"c": 7})),
)
COMMODITY = Commodity("k", "a", "c", 40 * MBPS, max_latency_ms=0.3, chain=("f", "g"))


def route(nodes="abc", met="f1 g2", links=None, latency=0.3):
    """`met` has a function and a hop for each assignment."""
    links = links or ["".join(sorted(nodes[hop : hop + 2])) for hop in range(len(nodes) - 1)]
    assignments = [Assignment(f, nodes[int(hop)], int(hop)) for f, hop in met.split()]
    return Route("k", tuple(nodes), tuple(links), tuple(assignments), latency)


def network(**changes):
    """The network with other fields, or with other fields for the part that has a given id."""
    parts = {
        kind: tuple(replace(part, **changes.pop(part.id, {})) for part in getattr(NETWORK, kind))
        for kind in ("nodes", "links", "functions")
    }
    return replace(NETWORK, **parts, **changes)


def commodity(**changes):
    return replace(COMMODITY, **changes)


def case(rule, words, on=NETWORK, of=COMMODITY, by=None):
    return pytest.param(rule, words, on, of, by or route(), id=f"{rule}-{words}")


LOOSE = commodity(max_latency_ms=None)
PARTIAL = commodity(chain=(), functions=("f", "g"), order=(("f", "g"),))
HAIRPINS = network(allow_hairpin=True)
BROKEN = [
    case(1, "one link fewer", by=route(links=["ab"])),
    case(1, "0 nodes", by=Route("k", (), (), (), 0)),
    case(1, '"x", which is not a node', by=route("axc", links=["ab", "bc"])),
    case(1, '"zz", which is not a link', by=route(links=["ab", "zz"])),
    case(1, 'link "ab" joins', by=route(links=["ab", "ab"])),
    case(1, "one-way", on=network(bc={"source": "c", "target": "b", "one_way": True})),
    case(1, 'starts at "b"', by=route("bc", "f1 g1", latency=0.2)),
    case(1, 'ends at "b"', by=route("ab", "f1 g1", latency=0.1)),
    case(1, "2 times", of=LOOSE, by=route("abcbc", latency=0.7)),
    case(2, "but its chain is", by=route(met="f1")),
    case(2, 'meets "g", "f", but', by=route(met="g1 f2")),
    case(2, 'meets "f", "g", "g", but needs', of=PARTIAL, by=route(met="f1 g2 g2")),
    case(2, "against its order", of=PARTIAL, by=route(met="g1 f1")),
    case(2, "in the order met", by=route(met="f2 g1")),
    case(2, "not a function", by=route(met="f1 h2")),
    case(2, "not hop 9", by=replace(route(), assignments=(Assignment("f", "b", 9),))),
    case(2, "not hop 2", by=replace(route(), assignments=(Assignment("f", "b", 2),))),
    case(2, "on its source", by=route(met="f0 g2")),
    case(3, 'on "b"', on=network(anti_affinity=(AntiAffinity("g", "f"),)), by=route(met="f1 g1")),
    case(4, "40 Mbit/s, over its 39.999999", on=network(ab={"bandwidth_bps": 40 * MBPS - 1})),
    case(4, "over its limit of 0.29 ms", of=commodity(max_latency_ms=0.29)),
    case(4, "states 0.2 ms", by=route(latency=0.2)),
    case(4, "states nan", by=route(latency=float("nan"))),
    case(5, "need 2 cores, and has 1", on=network(b={"cores": 1})),
    case(5, "need 6 cores", on=network(f={"cores": 3})),
    case(5, "forwards only", on=network(b={"cores": 0}, f={"cores": 0})),
    case(
        5,
        "over the limit of 4294967295",
        on=network(
            f={"cores": 0, "capacity_bps": 1},
            ab={"bandwidth_bps": 2**32},
            bc={"bandwidth_bps": 2**32},
        ),
        of=commodity(bandwidth_bps=2**32),
    ),
    case(8, 'node "a", which is down', on=network(a={"up": False})),
    case(8, 'link "bc", which is down', on=network(bc={"up": False})),
    case(9, "on its source", on=HAIRPINS, of=LOOSE, by=route("ababc", "f2 g4", latency=0.5)),
    case(4, "carry 120 Mbit/s", on=HAIRPINS, of=LOOSE, by=route("abababc", "f1 g6", latency=0.7)),
    case(10, 'pinned to "c"', of=commodity(pins={"f": "c"})),
    case(10, "allowed nodes", on=network(f={"nodes": ("c",)})),
    case(
        10,
        '"g" and "g"',
        of=commodity(chain=("g", "g"), anti_affinity=(AntiAffinity("g", "g"),)),
        by=route(met="g1 g1"),
    ),
    case(
        5,
        "need 3 cores",
        on=network(b={"cores": 2}),
        of=commodity(chain=("f", "f")),
        by=route(met="f1 f1"),
    ),
    case(11, 'zone "east"', of=commodity(anti_affinity=(AntiAffinity("f", "g", Scope.ZONE),))),
    case(4, "takes 1.3 ms, over", on=network(f={"latency_ms": 1}), by=route(latency=1.3)),
    case(15, 'link "bc", which is one-way', network(bc={"one_way": True}), commodity(return_bps=1)),
    case(
        4,
        '"ab" from "b" would carry 50.000001',
        on=network(ab={"bandwidth_bps": 50 * MBPS}),
        of=commodity(return_bps=50 * MBPS + 1),
    ),
    case(
        4,
        '"ab" from "a" would carry 101',
        on=HAIRPINS,
        of=replace(LOOSE, return_bps=21 * MBPS),
        by=route("ababc", "f1 g4", latency=0.5),
    ),
    case(5, "need 3 cores", on=network(b={"cores": 2}), of=commodity(return_bps=20 * MBPS + 1)),
    case(16, 'node "b", which is in its avoid_nodes', of=commodity(avoid_nodes=("b",))),
    case(16, 'node "a", which is in its avoid_nodes', of=commodity(avoid_nodes=("a",))),
    case(16, 'link "bc", which is in its avoid_links', of=commodity(avoid_links=("bc",))),
    case(18, 'need 2 of "gpus", and has 0', on=network(f={"resources": {"gpus": 1}})),
    case(
        18,
        'need 7 of "gib", and has 6',
        on=network(
            b={"resources": {"gib": 6, "gpus": 9}},
            f={"resources": {"gib": 2, "gpus": 1}, "cores": 0},
            g={"resources": {"gib": 3}},
        ),
        by=route(met="f1 g1"),
    ),
]
SCENARIO = Scenario(NETWORK, (COMMODITY,))
PLACEMENT = placement_of(SCENARIO, {"k": route()}, {})
REJECTION = Rejection("k", Reason.CORES, "")


def test_a_valid_placement_and_its_figures():
    # 40 Mbit/s pay 1 + 2; they need two f at 10, and one g at its price of 7 on c; c costs 5.
    assert PLACEMENT.cost == Cost(routing=120, functions=27, activation=5)
    assert PLACEMENT.instances == (
        Instance("b", "f", 2, 40 * MBPS),
        Instance("c", "g", 1, 40 * MBPS),
    )
    assert find_violations(SCENARIO, PLACEMENT) == []


def test_rules_have_the_names_and_numbers_of_the_manual_and_print_as_numbers():
    page = (Path(__file__).parents[2] / "docs" / "model.md").read_text()
    titles = re.findall(r"^(\d+)\. \*\*(.+?)\.\*\*", page, re.MULTILINE)
    listed = {int(number): re.sub(r"\W", "_", title).upper() for number, title in titles}
    assert {rule: rule.name for rule in Rule} == listed
    assert (str(Rule.LINKS), f"{Rule.LINKS}") == ("4", "4")
    assert repr(Violation(Rule.LINKS, "full")) == repr(Violation(4, "full"))


@pytest.mark.parametrize(("rule", "words", "on", "of", "by"), BROKEN)
def test_a_broken_route_is_caught(rule, words, on, of, by):
    whole = find_violations(Scenario(on, (of,)), replace(PLACEMENT, routes=(by,)))
    assert any(found.rule == rule and words in found.message for found in whole)
    alone = Audit(on).check(of, by)
    assert {(found.rule, found.commodity) for found in alone} == {(rule, "k")}
    assert any(words in found.message for found in alone)
    audit = Audit(on)
    assert audit.admit(of, by) == alone
    assert (audit.cost(), audit.instances()) == (Cost(), ())


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        (5, {"instances": PLACEMENT.instances[:1]}),
        (5, {"instances": PLACEMENT.instances * 2}),
        (5, {"instances": (Instance("b", "f", 3, 40 * MBPS), PLACEMENT.instances[1])}),
        (5, {"instances": (*PLACEMENT.instances, Instance("a", "f", 0, 0))}),
        (6, {"cost": replace(PLACEMENT.cost, routing=119.99)}),
        (6, {"cost": replace(PLACEMENT.cost, functions=float("nan"))}),
        (7, {"rejected_bps": 1}),
        (7, {"routes": ()}),
        (7, {"rejections": (REJECTION,)}),
        (7, {"rejections": (replace(REJECTION, commodity="stranger"),)}),
        (11, {"cost": replace(PLACEMENT.cost, activation=0)}),
    ],
)
def test_a_misstated_placement_is_caught(rule, changes):
    violations = find_violations(SCENARIO, replace(PLACEMENT, **changes))
    assert {violation.rule for violation in violations} == {rule}


@pytest.mark.parametrize(
    ("on", "of", "by"),
    [
        (network(host_at_source=True), COMMODITY, route(met="f0 g0")),
        (HAIRPINS, LOOSE, route("abcbc", "f2 g3", latency=0.7)),
        (network(b={"cores": 5}), commodity(return_bps=100 * MBPS), route()),
        (
            NETWORK,
            Commodity("k", "a", "b", MBPS, avoid_nodes=("c",), avoid_links=("bc",)),
            route("ab", "", latency=0.1),
        ),
        (NETWORK, Commodity("k", "a", "a", MBPS), route("a", "", latency=0)),
        (
            network(b={"zone": ""}, c={"zone": ""}),
            commodity(anti_affinity=(AntiAffinity("f", "g", Scope.ZONE),)),
            route(),
        ),
        (
            network(b={"zone": ""}, c={"zone": "b"}),
            commodity(anti_affinity=(AntiAffinity("f", "g", Scope.ZONE),)),
            route(),
        ),
    ],
)
def test_what_the_rules_allow_passes(on, of, by):
    assert Audit(on).check(of, by) == []


def test_a_route_is_checked_beside_those_added():
    audit = Audit(NETWORK)
    assert (audit.cost(), audit.admit(COMMODITY, route())) == (Cost(), [])
    assert audit.cost() == PLACEMENT.cost
    snapshot = audit.copy()
    assert audit.check(COMMODITY, route()) == []
    audit.add(COMMODITY, route())
    assert {violation.rule for violation in audit.check(COMMODITY, route())} == {4}
    back = commodity(source="c", destination="a")
    assert audit.check(back, route("cba")) == []
    # 80 Mbit/s share three instances, though each 40 alone needs two.
    assert (audit.instance("b", "f").count, audit.cores_used("b")) == (3, 3)
    assert audit.link_load_bps("ab") == (80 * MBPS, 0)
    assert (snapshot.cost(), snapshot.instances()) == (PLACEMENT.cost, PLACEMENT.instances)


def test_totals_do_not_drift():
    rng = random.Random(0)
    prices = network(ab={"cost_per_mbps": 0.1}, bc={"cost_per_mbps": 1e12 / 3}, f={"cost": 0.7})
    demand = [commodity(bandwidth_bps=rng.randint(1, 64_000)) for _ in range(500)]
    audit, fresh = Audit(prices), Audit(prices)
    for each in demand:
        audit.add(each, route())
    for each in rng.sample(demand[1:], len(demand) - 1):
        audit.remove(each, route())
    fresh.add(demand[0], route())
    assert (audit.cost(), audit.instances()) == (fresh.cost(), fresh.instances())
    audit.remove(demand[0], route())
    assert (audit.cost(), audit.instances(), audit.cores_used("b")) == (Cost(), (), 0)
    assert audit.instance("b", "f") == Instance("b", "f", 0, 0)


def test_replies_load_the_other_direction_and_every_function_and_are_lost_with_the_rest():
    scenario = Scenario(NETWORK, (commodity(return_bps=25 * MBPS),))
    served = placement_of(scenario, {"k": route()}, {})
    assert served.cost == Cost(routing=195, functions=37, activation=5)
    assert served.instances[0] == Instance("b", "f", 3, 65 * MBPS)
    assert not find_violations(scenario, served)
    assert {found.rule for found in find_violations(scenario, PLACEMENT)} == {5, 6}
    rejected = placement_of(scenario, {}, {"k": REJECTION})
    assert rejected.rejected_bps == 65 * MBPS and not find_violations(scenario, rejected)
    assert find_violations(scenario, replace(rejected, rejected_bps=40 * MBPS))
    audit = Audit(NETWORK)
    audit.add(*scenario.commodities, route())
    assert audit.link_load_bps("ab") == (40 * MBPS, 25 * MBPS)
    back = Commodity("k", "c", "a", 75 * MBPS + 1)
    assert {found.rule for found in audit.check(back, route("cba", ""))} == {Rule.LINKS}
    audit.remove(*scenario.commodities, route())
    assert (audit.link_load_bps("ab"), audit.cost()) == ((0, 0), Cost())


def test_resources_are_counted_beside_those_added():
    audit = Audit(network(b={"resources": {"gpus": 1, "gib": 5}}, f={"resources": {"gib": 2}}))
    assert not audit.admit(COMMODITY, route())
    snapshot = audit.copy()
    assert not audit.check(commodity(bandwidth_bps=20 * MBPS), route())
    assert [found.rule for found in audit.check(COMMODITY, route())] == [Rule.RESOURCES]
    audit.remove(COMMODITY, route())
    assert audit.resources_used("b") == {"gib": 0, "gpus": 0}
    assert snapshot.resources_used("b") == {"gib": 4, "gpus": 0}


MESH = Network(
    nodes=tuple(map(Node, "abcde")),
    links=tuple(
        Link(one + other, one, other, MBPS, risks=("duct",) if one + other in ("ad", "be") else ())
        for one, other in combinations("abcde", 2)
    ),
)


def member(key, nodes, group="pair"):
    by = replace(route(nodes, "", latency=0), commodity=key)
    return Commodity(key, nodes[0], nodes[-1], 1, diverse_group=group), by


@pytest.mark.parametrize(
    ("first", "second", "shared"),
    [
        ("ab", "ab", 'link "ab"'),
        ("ab", "ba", 'link "ab"'),
        ("ad", "be", 'risk "duct"'),
        ("acb", "dce", 'node "c"'),
        ("acb", "cd", 'node "c"'),
        ("cd", "acb", 'node "c"'),
        ("ab", "acb", None),
        ("ab", "bca", None),
        ("ab", "bc", None),
        ("ad", "bc", None),
    ],
)
def test_members_of_a_diverse_group_share_only_ends_of_both(first, second, shared):
    def in_placement(*flows):
        scenario = Scenario(MESH, tuple(each for each, _ in flows))
        routes = {each.id: by for each, by in flows}
        return find_violations(scenario, placement_of(scenario, routes, {}))

    x, y = member("x", first), member("y", second)
    message = f'commodity "y": its route shares {shared} with "x", of its diverse group "pair"'
    expected = [Violation(Rule.DIVERSITY, message, "y")] if shared else []
    assert in_placement(x, y) == expected
    assert not in_placement(x, member("y", second, "other"))
    assert not in_placement(member("x", first, ""), member("y", second, ""))
    audit = Audit(MESH)
    assert not audit.admit(*x)
    snapshot = audit.copy()
    audit.remove(*x)
    assert not audit.admit(*y)
    assert snapshot.check(*y) == snapshot.admit(*y) == expected
