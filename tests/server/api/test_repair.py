"""UpdateNetwork, SetAvailability and Adopt."""

import pytest
from grpc import StatusCode

from chainplace.v1 import placement_pb2 as pb
from tests.support.api import (
    DOWN,
    UP,
    by_commodity,
    commodity,
    detail,
    ids,
    link,
    network,
    route,
    scenario_message,
)


def square(upper=1000, lower=1000):
    """From a to c by b, or at twice the cost by d."""
    return network(link("ab", upper), "bc", link("ad", lower, cost=2), link("dc", cost=2))


def test_an_outage_moves_only_what_it_breaks_and_recovery_moves_nothing(api):
    _, last = api.hold(square(), commodity("x", chain=["fw"]), commodity("y", "bc"))
    failed = api.SetAvailability(links=["ab"], availability=DOWN)
    assert failed.revision == last.revision + 1
    assert [(r.commodity, r.nodes, r.links) for r in failed.changes.routes] == [
        ("x", ["a", "d", "c"], ["ad", "dc"])
    ]
    assert api.SetAvailability(links=["ab"], availability=DOWN).revision == failed.revision
    recovered = api.SetAvailability(links=["ab"], availability=UP)
    assert (recovered.revision, recovered.changes.routes) == (failed.revision + 1, [])
    api.checked_state()


def test_what_waits_is_retried_oldest_first_after_what_broke(api):
    api.hold(
        square(lower=600),
        commodity("old", "ad", 1200),
        commodity("x", mbps=500),
        commodity("y", mbps=500),
    )
    failed = api.SetAvailability(nodes=["b"], availability=DOWN)
    assert ids(failed.changes.routes) == ["x"]
    assert by_commodity(failed.changes.rejections)["y"].reason == pb.REASON_LINK_CAPACITY
    wider = api.UpdateNetwork(network=square(lower=1700))
    assert ids(wider.changes.routes) == ["old"]
    assert ids(api.checked_state().placement.rejections) == ["y"]


def test_a_reason_holds_at_the_end_of_its_repair(api):
    api.hold(network("ac", cores=0), commodity("x", chain=["fw"]), commodity("y", mbps=1100))
    changes = api.UpdateNetwork(network=network(link("ac", 1100), cores=0)).changes
    assert (ids(changes.routes), changes.rejections[0].reason) == (["y"], pb.REASON_LINK_CAPACITY)


def test_a_repair_with_no_change_retries_what_waits(api):
    api.hold(network("ac"), commodity("x", mbps=900), commodity("y", mbps=900))
    api.RemoveCommodity(id="x")
    assert ids(api.UpdateNetwork(network=network("ac")).changes.routes) == ["y"]


def test_a_smaller_link_keeps_the_oldest(api):
    api.hold(square(), *(commodity(name, mbps=300) for name in "xyz"))
    assert ids(api.UpdateNetwork(network=square(upper=650)).changes.routes) == ["z"]


def test_a_new_latency_is_restated_without_a_move(api):
    api.hold(square(), commodity("x"))
    slower = square()
    slower.links[0].latency_ms, slower.links[0].cost_per_mbps = 7, 50
    (changed,) = api.UpdateNetwork(network=slower).changes.routes
    assert (changed.links, changed.latency_ms) == (["ab", "bc"], 8)


def test_a_link_that_keeps_its_id_but_not_its_ends_is_left(api):
    api.hold(square(), commodity("x"))
    rewired = square()
    rewired.links[1].target = "d"
    assert api.UpdateNetwork(network=rewired).changes.routes[0].links == ["ad", "dc"]
    api.checked_state()


@pytest.mark.parametrize("rpc", ["UpdateNetwork", "Reoptimize", "Place", "Adopt"])
def test_sending_the_inventory_again_revives_nothing(api, rpc):
    api.hold(square())
    revision = api.SetAvailability(nodes=["d"], links=["ab"], availability=DOWN).revision

    def send(inventory):
        fields = {"network": inventory}
        return getattr(api, rpc)(**({"scenario": fields} if rpc in ("Place", "Adopt") else fields))

    assert send(square()).revision == revision
    revived = square()
    revived.links[0].availability = UP
    send(revived)
    held = api.GetState().scenario.network
    assert (held.links[0].availability, held.nodes[3].availability) == (UP, DOWN)


@pytest.mark.parametrize("rpc", ["UpdateNetwork", "Reoptimize"])
def test_what_a_held_commodity_names_cannot_be_removed(api, rpc):
    api.hold(square(), commodity("voice", "ad", chain=["nat"]))
    no_nat = square()
    del no_nat.functions[1]
    for smaller, missing in [(network("ab", "bc"), '"d"'), (no_nat, '"nat"')]:
        error = api.refusal(rpc, network=smaller)
        assert error.code() == StatusCode.INVALID_ARGUMENT
        assert '"voice"' in error.details()
        assert missing in error.details()
    assert getattr(api, rpc)(network=network("ad")).changes.routes == []


def test_a_repair_of_the_busiest_link_of_geant(api):
    api.Place(scenario=scenario_message("geant-200"), options={"algorithm": "ALGORITHM_GREEDY"})
    before = api.GetState()
    busiest = max(before.link_use, key=lambda use: use.forward_mbps + use.reverse_mbps).link
    changes = api.SetAvailability(links=[busiest], availability=DOWN).changes
    broken = {each.commodity for each in before.placement.routes if busiest in each.links}
    assert {*ids(changes.routes), *ids(changes.rejections)} == broken
    api.checked_state()


def test_adopt_takes_routes_as_they_are(api):
    demand = [commodity("x", chain=["fw"]), commodity("y"), commodity("z", mbps=2000)]
    reply = api.Adopt(
        scenario={"network": square(), "commodities": demand},
        placement={"routes": [route("x", "adc", fw="d")]},
    )
    (adopted,) = reply.placement.routes
    assert (adopted.links, adopted.latency_ms, reply.placement.cost.total) == (["ad", "dc"], 2, 410)
    reasons = [each.reason for each in reply.placement.rejections]
    assert reasons == [pb.REASON_SEARCH_LIMIT, pb.REASON_LINK_CAPACITY]
    assert api.checked_state().placement == reply.placement


def test_an_export_is_restored_exactly(api):
    api.hold(square(), commodity("w", mbps=5000), commodity("x", chain=["fw", "nat"]))
    api.SetAvailability(links=["ab"], availability=DOWN)
    export = api.GetState()
    api.hold({})
    api.Adopt(scenario=export.scenario, placement=export.placement)
    restored = api.GetState()
    restored.revision = export.revision
    assert restored == export


@pytest.mark.parametrize(
    ("routes", "field", "words"),
    [
        ([route("x", "abc"), route("y", "abc")], "placement.routes[1]", '"ab"'),
        ([route("x", "ac")], "placement.routes[0]", "not a link"),
        ([route("x", "ab")], "placement.routes[0]", "destination"),
        ([route("x", "abc", fw="b")], "placement.routes[0]", '"fw"'),
        ([pb.Route(commodity="x")], "placement.routes[0]", "0 nodes"),
        ([route("q", "abc")], "placement.routes[0].commodity", '"q"'),
        ([route("x", "abc"), route("x", "adc")], "placement.routes[1].commodity", "duplicate"),
    ],
)
def test_adopt_names_what_is_invalid(api, routes, field, words):
    demand = [commodity("x", mbps=600), commodity("y", mbps=600)]
    scenario = {"network": square(), "commodities": demand}
    error = api.refusal("Adopt", scenario=scenario, placement={"routes": routes})
    assert error.code() == StatusCode.INVALID_ARGUMENT
    assert detail(error).field_violations[0].field == field
    assert words in error.details()


@pytest.mark.parametrize("rpc", ["Place", "Adopt"])
@pytest.mark.parametrize("demand", [[], [commodity("x", mbps=5000)]])
def test_replace_is_needed_to_drop_or_to_stop_serving(api, rpc, demand):
    api.hold(square(), commodity("x"))
    scenario = {"network": square(), "commodities": demand}
    error = api.refusal(rpc, scenario=scenario)
    assert error.code() == StatusCode.FAILED_PRECONDITION
    assert '"x"' in error.details()
    assert "replace" in error.details()
    assert getattr(api, rpc)(scenario=scenario, replace=True).placement.routes == []
