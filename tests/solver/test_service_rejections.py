"""A rejection under the service rules names its true cause, with figures."""

from dataclasses import replace

import pytest

from chainplace_solver.model import Commodity, Function, Link, Network, Node, Reason, Scenario
from chainplace_solver.model.faults import InvalidInputError
from chainplace_solver.routing import Router
from chainplace_solver.solve import solve

MBPS = 10**6


def triangle(*, direct=None, around=None, at_c=None, needs=None):
    """From a to c, directly or over b. Only c has cores."""
    links = (
        replace(Link("ac", "a", "c", 100 * MBPS, 1, 1), **direct or {}),
        replace(Link("ab", "a", "b", 100 * MBPS, 5, 1), **around or {}),
        Link("bc", "b", "c", 100 * MBPS, 5, 1),
    )
    nodes = Node("a"), Node("b"), replace(Node("c", 4), **at_c or {})
    return Network(nodes, links, (Function("dpi", 50 * MBPS, resources=needs or {}),))


def wanted(name="new", source="a", destination="c", mbps=10, **fields):
    return Commodity(name, source, destination, mbps * MBPS, **fields)


ONE_WAY, DUCT, MEMORY = {"one_way": True}, {"risks": ("duct",)}, {"memory_gib": 6}
MATE = wanted("main", diverse_group="voice")
CASES = {
    "replies on one-way links": (
        triangle(direct=ONE_WAY, around=ONE_WAY),
        [wanted(return_bps=1)],
        (Reason.UNREACHABLE, "its replies can take no one-way link"),
    ),
    "replies on full links": (
        triangle(around=ONE_WAY),
        [wanted("back", "c", "a", 80), wanted(return_bps=30 * MBPS)],
        (Reason.LINK_CAPACITY, 'link "ac" from "c" has 20 Mbit/s free of 100 Mbit/s for replies'),
    ),
    "replies in a function": (
        triangle(at_c={"cores": 1}),
        [wanted(return_bps=41 * MBPS, chain=("dpi",))],
        (Reason.CORES, '41 Mbit/s of replies; on the cheapest, node "c" has 1 of 1 cores free'),
    ),
    "an avoided end": (
        triangle(),
        [wanted(avoid_nodes=("a",))],
        (Reason.UNREACHABLE, 'avoids "a"'),
    ),
    "no path is left": (
        triangle(),
        [wanted(avoid_nodes=("b",), avoid_links=("ac",))],
        (Reason.UNREACHABLE, 'it avoids node "b", link "ac"'),
    ),
    "only a slow path is left": (
        triangle(),
        [wanted(avoid_links=("ac",), max_latency_ms=2)],
        (Reason.LATENCY, 'takes 10 ms, given that it avoids link "ac"; the limit is 2 ms'),
    ),
    "only a full path is left": (
        triangle(),
        [wanted("bulk", mbps=95), wanted(avoid_nodes=("b",))],
        (Reason.LINK_CAPACITY, 'narrowed because it avoids node "b"'),
    ),
    "a mate's link": (
        triangle(around={"up": False}),
        [MATE, replace(MATE, id="new")],
        (Reason.DIVERSITY, 'group "voice"; the cheapest shares link "ac" with "main"'),
    ),
    "a mate's risk": (
        triangle(direct=DUCT, around=DUCT),
        [MATE, wanted(diverse_group="voice", avoid_links=("ac",))],
        (Reason.DIVERSITY, 'risk "duct" (of link "ab") with "main"'),
    ),
    "a mate's end, which is not its own": (
        triangle(direct={"up": False}),
        [wanted("main", "b", "b", diverse_group="voice"), wanted(diverse_group="voice")],
        (Reason.DIVERSITY, 'shares node "b" with "main"'),
    ),
    "too little memory": (
        triangle(at_c={"resources": {"memory_gib": 10}}, needs=MEMORY),
        [wanted("first", mbps=45, chain=("dpi",)), wanted(chain=("dpi",))],
        (Reason.RESOURCES, 'node "c" has 4 of 10 memory_gib free, and needs 6 for dpi'),
    ),
    "a resource that the node lacks": (
        triangle(at_c={"resources": MEMORY}, needs=MEMORY | {"gpus": 1}),
        [wanted(chain=("dpi",))],
        (Reason.RESOURCES, 'the gpus for 10 Mbit/s; on the cheapest, node "c" has 0 of 0 gpus'),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_cause_is_named(case):
    network, (*served, last), (reason, figures) = CASES[case]
    router = Router(network)
    for commodity in served:
        router.charge(commodity, router.find(commodity).outcome)
    step = router.find(last)
    assert step.complete and step.outcome.reason is reason
    assert figures in step.outcome.message


NINE = {f"r{number}": 1 for number in range(9)}


@pytest.mark.parametrize(
    ("network", "commodity", "field"),
    [
        (triangle(), wanted(avoid_nodes=("b", "z")), "commodities[0].avoid_nodes[1]"),
        (triangle(), wanted(avoid_links=("b",)), "commodities[0].avoid_links[0]"),
        (triangle(), wanted(priority=8), "commodities[0].priority"),
        (triangle(), wanted(priority=-1), "commodities[0].priority"),
        (triangle(), wanted(return_bps=-1), "commodities[0].return_bps"),
        (triangle(needs=NINE), wanted(), 'network.functions[0].resources["r8"]'),
        (triangle(needs={"cores": 1}), wanted(), 'network.functions[0].resources["cores"]'),
        (triangle(at_c={"resources": {"": 1}}), wanted(), 'network.nodes[2].resources[""]'),
        (triangle(direct={"risks": ("",)}), wanted(), "network.links[0].risks[0]"),
    ],
)
def test_bad_input_names_its_field(network, commodity, field):
    with pytest.raises(InvalidInputError) as caught:
        solve(Scenario(network, (commodity,)))
    assert [fault.field for fault in caught.value.faults] == [field]


@pytest.mark.parametrize("forwarder_has", [{}, MEMORY])
def test_a_node_that_only_forwards_is_not_blamed_for_a_lack_of_memory(forwarder_has):
    network = triangle(direct={"up": False}, needs=MEMORY)
    nodes = tuple(replace(n, resources=forwarder_has) if n.id == "b" else n for n in network.nodes)
    functions = (replace(network.functions[0], cost=5, cost_at={"b": 0}),)
    router = Router(replace(network, nodes=nodes, functions=functions))
    rejection = router.find(wanted(chain=("dpi",))).outcome
    assert rejection.reason is Reason.RESOURCES
    assert 'node "c" has 0 of 0 memory_gib free' in rejection.message
