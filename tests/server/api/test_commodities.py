"""AddCommodity, UpdateCommodity, RemoveCommodity and the reads."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from grpc import StatusCode

from chainplace.v1 import placement_pb2 as pb
from tests.support.api import Api, commodity, ids, link, network, reason_of, scenario_message

APART = [{"first": "fw", "second": "nat"}]


def test_a_new_daemon_is_empty_and_needs_a_network(daemon):
    api = Api(daemon.stub)
    assert api.GetState() == pb.GetStateResponse()
    for rpc, fields, status in [
        ("Place", {}, StatusCode.FAILED_PRECONDITION),
        ("Reoptimize", {}, StatusCode.FAILED_PRECONDITION),
        ("AddCommodity", {"commodity": commodity("x")}, StatusCode.FAILED_PRECONDITION),
        ("UpdateCommodity", {"commodity": commodity("x")}, StatusCode.FAILED_PRECONDITION),
        ("SetAvailability", {"availability": 1}, StatusCode.FAILED_PRECONDITION),
        ("RemoveCommodity", {"id": "x"}, StatusCode.NOT_FOUND),
        ("GetCommodity", {"id": "x"}, StatusCode.NOT_FOUND),
    ]:
        assert api.refusal(rpc, **fields).code() == status, rpc
    assert daemon.metric("chainplace_active") == 1
    assert api.Place(scenario={"network": network("ab")}).revision == 1


def test_adds_share_an_instance_and_removes_free_it(api):
    # Two hops at 1 for each Mbit/s, and one firewall at 10 for both.
    first, second = api.hold(
        network("ab", "bc", cores={"b": 1}),
        commodity("x", mbps=100, chain=["fw"]),
        commodity("y", mbps=50, chain=["fw"]),
    )
    assert (first.cost.total, second.cost.total) == (210, 310)
    assert second.revision == first.revision + 1
    assert (second.route.nodes, second.route.links) == (["a", "b", "c"], ["ab", "bc"])
    assert second.report.termination == pb.TERMINATION_OPTIMAL
    assert (second.report.lower_bound, second.report.gap) == (310, 0)
    assert second.changes.routes == [second.route]
    firewall = pb.Instance(node="b", function="fw", count=1, load_mbps=150)
    assert second.changes.instances == [firewall]
    state = api.checked_state()
    assert state.link_use[0] == pb.LinkUse(link="ab", forward_mbps=150, bandwidth_mbps=1000)
    assert state.node_use[1] == pb.NodeUse(node="b", cores_used=1, cores=1)

    assert api.RemoveCommodity(id="x").cost.total == 110
    last = api.RemoveCommodity(id="y")
    gone = pb.Instance(node="b", function="fw")
    steps = [{"withdraw": ["y"]}, {"scale": [gone]}]
    assert last.changes == pb.Changes(removed=["y"], instances=[gone], cost={}, steps=steps)


def test_ids_must_be_new_to_add_and_held_otherwise(api):
    api.hold(network("ab", "bc"), commodity("x"))
    assert api.refusal("AddCommodity", commodity=commodity("x")).code() == StatusCode.ALREADY_EXISTS
    assert api.refusal("UpdateCommodity", commodity=commodity("y")).code() == StatusCode.NOT_FOUND
    assert api.refusal("RemoveCommodity", id="y").code() == StatusCode.NOT_FOUND


def test_a_rejection_changes_nothing_unless_it_is_kept_waiting(api):
    api.hold(network("ab", "bc"))
    before, large = api.GetState(), commodity("x", mbps=1001)
    rejected = api.AddCommodity(commodity=large)
    assert rejected.rejection.reason == pb.REASON_LINK_CAPACITY
    assert (rejected.revision, api.GetState()) == (before.revision, before)

    kept = api.AddCommodity(commodity=large, keep_waiting=True)
    assert (kept.revision, kept.changes.rejected_mbps) == (before.revision + 1, 1001)
    assert api.GetCommodity(id="x") == pb.GetCommodityResponse(
        commodity=large, rejection=kept.rejection, revision=kept.revision
    )
    assert api.UpdateCommodity(commodity=commodity("x")).HasField("route")
    assert api.checked_state().placement.rejected_mbps == 0


def test_lists_follow_the_order_first_held(api):
    api.hold(network("ab", "bc"), *map(commodity, "zxy"))
    api.UpdateCommodity(commodity=commodity("z", mbps=5))
    api.RemoveCommodity(id="x")
    api.AddCommodity(commodity=commodity("x"))
    reply = api.Place(
        scenario={"network": network("ab", "bc"), "commodities": map(commodity, "wxyz")}
    )
    assert ids(reply.placement.routes) == list("zyxw")
    assert api.GetState().placement == reply.placement


@pytest.mark.parametrize("options", [{}, {"gap": 0}, {"algorithm": "ALGORITHM_ILP"}])
def test_a_resize_counts_its_own_reservation_as_free(api, options):
    api.hold(network("ab", "bc"), commodity("x", mbps=900, chain=["fw"]))
    for mbps in (600, 1000):
        resized = commodity("x", mbps=mbps, chain=["fw"])
        assert api.UpdateCommodity(commodity=resized, options=options).HasField("route")
    before = api.checked_state()
    reply = api.UpdateCommodity(commodity=commodity("x", mbps=1001, chain=["fw"]), options=options)
    assert reply.rejection.reason == pb.REASON_LINK_CAPACITY
    assert (reply.cost, api.GetState()) == (before.placement.cost, before)
    assert api.AddCommodity(commodity=commodity("y", mbps=1)).HasField("rejection")


def test_an_update_keeps_a_valid_route_even_if_another_is_cheaper(api):
    api.hold(network("ab", "bc", link("ac", 100)), commodity("x", mbps=200))
    reply = api.UpdateCommodity(commodity=commodity("x", mbps=50))
    assert (reply.route.links, reply.changes.routes) == (["ab", "bc"], [])
    assert api.UpdateCommodity(commodity=commodity("x", mbps=50)).revision == reply.revision
    hurried = api.UpdateCommodity(commodity=commodity("x", mbps=50, max_latency_ms=1))
    assert hurried.route.links == ["ac"]


def test_free_capacity_is_exact_after_many_adds_and_removes(api):
    api.hold(network(link("ac", 0.64, cost=0.1)))
    rng, held = random.Random(1), []
    for number in range(300):
        if held and rng.random() < 0.45:
            api.RemoveCommodity(id=held.pop(rng.randrange(len(held))))
            continue
        reply = api.AddCommodity(commodity=commodity(str(number), mbps=0.064, chain=["fw"]))
        assert reply.HasField("route") == (len(held) < 10)
        held += ids(reply.changes.routes)
    for each in held:
        api.RemoveCommodity(id=each)
    state = api.GetState()
    assert (state.link_use[0].forward_mbps, state.placement) == (0, pb.Placement(cost={}))
    assert api.AddCommodity(commodity=commodity("all", mbps=0.64)).HasField("route")


@pytest.mark.parametrize("options", [{}, {"algorithm": "ALGORITHM_ILP"}])
def test_concurrent_adds_never_overbook(api, options):
    api.hold(network("ab", "bc", cores=1, anti_affinity=APART))

    def add(number):
        wanted = commodity(str(number), mbps=300, functions=["fw", "nat"])
        return api.AddCommodity(commodity=wanted, options=options)

    with ThreadPoolExecutor(8) as pool:
        served = [reply for reply in pool.map(add, range(8)) if reply.HasField("route")]
    assert len({reply.revision for reply in served}) == len(served) == 3
    assert api.checked_state().link_use[0].forward_mbps == 900


@pytest.mark.parametrize(
    ("wanted", "reason", "figure"),
    [
        (commodity("x", "ad"), pb.REASON_UNREACHABLE, '"d"'),
        (commodity("x", max_latency_ms=1.5), pb.REASON_LATENCY, "2 ms"),
        (commodity("x", "ab", chain=["fw", "nat"]), pb.REASON_CHAIN_RULES, "nat"),
        (commodity("x", mbps=600), pb.REASON_LINK_CAPACITY, '"bc"'),
        (commodity("x", chain=["fw"], pins={"fw": "c"}), pb.REASON_CORES, "cores"),
    ],
)
def test_a_rejection_names_its_cause(api, wanted, reason, figure):
    api.hold(network("ab", link("bc", 500), "de", cores={"b": 1}, anti_affinity=APART))
    rejection = api.AddCommodity(commodity=wanted).rejection
    assert rejection.reason == reason
    assert figure in rejection.message


def test_scip_and_the_router_find_the_same_step(api):
    scenario = scenario_message("geant-10")
    api.hold(scenario.network, *scenario.commodities[:9])
    last = scenario.commodities[9]
    quick = api.AddCommodity(commodity=last, dry_run=True)
    options = {"algorithm": "ALGORITHM_ILP", "time_limit_seconds": 60}
    exact = api.AddCommodity(commodity=last, options=options)
    assert exact.cost.total == pytest.approx(quick.cost.total)
    assert exact.report.algorithm == pb.ALGORITHM_ILP
    assert exact.report.termination == quick.report.termination == pb.TERMINATION_OPTIMAL
    api.checked_state()


@pytest.mark.parametrize("algorithm", ["ALGORITHM_ILP", "ALGORITHM_LP_HEURISTIC"])
def test_the_papers_programs_refuse_hairpins(api, algorithm):
    api.hold(network("ab", "bc", allow_hairpin=True))
    calls = {"Place": {}, "Reoptimize": {}, "AddCommodity": {"commodity": commodity("x")}}
    for rpc, fields in calls.items():
        error = api.refusal(rpc, options={"algorithm": algorithm}, **fields)
        assert error.code() == StatusCode.FAILED_PRECONDITION
        assert "ALGORITHM_AUTO" in error.details()


def test_what_the_contract_allows_is_not_refused(api):
    unusual = network("ab", "bc")
    unusual.functions[0].cost_at["gone"] = 1
    unusual.nodes[0].latitude = -33.9
    replies = api.hold(
        unusual,
        commodity("no functions"),
        commodity("to itself", "aa"),
        commodity("twice", chain=["fw", "fw"]),
        commodity("idle pin", chain=["fw"], pins={"nat": "a"}),
        commodity("one bit\n\0\u2603" * 1000, mbps=1e-6),
    )
    assert all(reply.HasField("route") for reply in replies)
    assert api.checked_state().scenario.network == unusual
    assert not api.Place(options={"time_limit_seconds": 0}).placement.rejections


@pytest.mark.parametrize("algorithm", ["ALGORITHM_AUTO", "ALGORITHM_ILP"])
def test_adds_spread_over_equal_links(api, algorithm):
    api.hold(network("ab1", "ab2"))
    for number in range(8):
        api.AddCommodity(commodity=commodity(f"c{number}", "ab"), options={"algorithm": algorithm})
    assert [use.forward_mbps for use in api.GetState().link_use] == [400, 400]


def test_a_waiting_commodity_says_which_revision_its_figures_are_from(api):
    _, added = api.hold(network("ac"), commodity("x", mbps=950), commodity("y", mbps=1500))
    message = api.GetCommodity(id="y").rejection.message
    assert message == added.rejection.message == added.changes.rejections[0].message
    assert message.endswith(f"50 Mbit/s free of 1000 Mbit/s (as of revision {added.revision})")

    wider = network("ac", "cd")
    assert api.UpdateNetwork(network=wider).changes.rejections == []
    api.RemoveCommodity(id="x")
    assert api.GetCommodity(id="y").rejection.message == message
    reply = api.SetAvailability(links=["cd"], availability="AVAILABILITY_DOWN")
    fresh = f"1000 Mbit/s free of 1000 Mbit/s (as of revision {reply.revision})"
    assert reply.changes.rejections[0].message.endswith(fresh)


def test_demand_is_held_exactly_up_to_its_limit_and_refused_past_it(api):
    huge = pb.Function(id="fw", capacity_mbps=1e9, cores=0, cost=1)
    site = {"nodes": [{"id": "a", "cores": 1}], "functions": [huge], "host_at_source": True}
    demand = [commodity(f"c{n}", "aa", 1e9, chain=["fw"] * 20) for n in range(100)]
    reply = api.Place(scenario={"network": site, "commodities": demand})
    assert [(each.count, each.load_mbps) for each in reply.placement.instances] == [(2000, 2e12)]
    last = commodity("last", "aa", 1e-6)
    for rpc, fields in [
        ("AddCommodity", {"commodity": last}),
        ("UpdateCommodity", {"commodity": commodity("c0", "aa", 1e9, chain=["fw"] * 21)}),
        ("Place", {"scenario": {"network": site, "commodities": [*demand, last]}}),
        ("Adopt", {"scenario": {"network": site, "commodities": [*demand, last]}}),
    ]:
        error = api.refusal(rpc, **fields)
        assert reason_of(error) == "TOO_LARGE"
        assert "the limit is 2e+12 Mbit/s" in error.details()


def test_instances_on_nodes_that_are_gone_are_listed_in_a_fixed_order(api):
    links = [f"a{node}" for node in "bcdefg"]
    api.hold(network(*links), *(commodity(each, each, chain=["fw", "nat"]) for each in links))
    gone = api.Adopt(scenario={"network": {}}, replace=True).changes.instances
    assert [(each.node, each.function) for each in gone] == [
        (node, function) for node in "bcdefg" for function in ("fw", "nat")
    ]
