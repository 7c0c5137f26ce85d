"""Bad input gets the contract's status and the field's path, and changes nothing."""

import re
from math import inf, nan

import grpc
import pytest
from grpc import StatusCode
from grpc_status import rpc_status

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert import reading
from chainplace_solver.model.faults import TooLargeError
from tests.support.api import DOWN, commodity, detail, network, request

BAD_NUMBERS = [nan, inf, -1, 1e300]
BAD_RATES = [*BAD_NUMBERS, 0, 1e-9]

BAD_NETWORKS = [
    ("nodes[1].id", ["", "a"]),
    ("nodes[0].availability", [7]),
    ("nodes[0].activation_cost", BAD_NUMBERS),
    ("nodes[0].latitude", [nan, inf, 1e300]),
    ("nodes[0].longitude", [nan, -inf]),
    ("links[1].id", ["", "ab"]),
    ("links[0].source", ["", "lyon"]),
    ("links[0].target", ["lyon", "a"]),
    ("links[0].bandwidth_mbps", BAD_RATES),
    ("links[0].latency_ms", BAD_NUMBERS),
    ("links[0].cost_per_mbps", BAD_NUMBERS),
    ("links[0].availability", [-1]),
    ("functions[1].id", ["", "fw"]),
    ("functions[0].capacity_mbps", BAD_RATES),
    ("functions[0].cost", BAD_NUMBERS),
    ("functions[0].latency_ms", BAD_NUMBERS),
    ("functions[0].nodes[0]", ["lyon"]),
    ('functions[0].cost_at["b"]', BAD_NUMBERS),
    ("anti_affinity[0].first", ["dpi"]),
    ("anti_affinity[0].second", [""]),
    ("anti_affinity[0].scope", [9]),
]
BAD_COMMODITIES = [
    ("id", [""]),
    ("source", ["", "lyon"]),
    ("destination", ["lyon"]),
    ("bandwidth_mbps", BAD_RATES),
    ("max_latency_ms", BAD_NUMBERS),
    ("functions[1]", ["dpi", "fw"]),
    ("order[0].before", ["dpi"]),
    ("order[0].after", [""]),
    ("anti_affinity[0].first", ["dpi"]),
    ("anti_affinity[0].scope", [9]),
    ('pins["fw"]', ["lyon"]),
]
BAD_OPTIONS = [("algorithm", [99]), ("time_limit_seconds", BAD_NUMBERS), ("gap", BAD_NUMBERS)]
RULES = [{"first": "fw", "second": "nat"}]


def good_network():
    good = network("ab", "bc", anti_affinity=RULES)
    good.functions[0].nodes.append("b")
    return good


def good_commodity():
    order = [{"before": "fw", "after": "nat"}]
    return commodity("x", functions=["fw", "nat"], order=order, anti_affinity=RULES)


def spoil(message, path, value):
    """Set the field at a path such as `links[0].id` or `pins["fw"]`."""
    *steps, last = re.findall(r'\w+|"\w+"', path)

    def key(step):
        return int(step) if step.isdigit() else step.strip('"')

    for step in steps:
        message = getattr(message, step) if step.isidentifier() else message[key(step)]
    if last.isidentifier():
        setattr(message, last, value)
    else:
        message[key(last)] = value


def assert_refused(api, rpc, fields, path, values):
    for value in values:
        spoilt = request(rpc, **fields)
        spoil(spoilt, path, value)
        error = api.refusal(rpc, **{field.name: each for field, each in spoilt.ListFields()})
        assert error.code() == StatusCode.INVALID_ARGUMENT, (rpc, value)
        assert error.details().startswith(f"{path}: ")
        shown = f'"{value}"' if isinstance(value, str) else str(value)
        assert shown in error.details()
        assert detail(error).field_violations[0].field == path


@pytest.mark.parametrize(("path", "values"), BAD_NETWORKS, ids=[row[0] for row in BAD_NETWORKS])
def test_a_bad_network(api, path, values):
    fields = {"network": good_network()}
    for rpc in ("UpdateNetwork", "Reoptimize"):
        assert_refused(api, rpc, fields, f"network.{path}", values)
    for rpc in ("Place", "Adopt"):
        assert_refused(api, rpc, {"scenario": fields}, f"scenario.network.{path}", values)


@pytest.mark.parametrize(
    ("path", "values"), BAD_COMMODITIES, ids=[row[0] for row in BAD_COMMODITIES]
)
def test_a_bad_commodity(api, path, values):
    api.hold(good_network(), good_commodity())
    for rpc in ("AddCommodity", "UpdateCommodity"):
        assert_refused(api, rpc, {"commodity": good_commodity()}, f"commodity.{path}", values)
    fields = {"scenario": {"network": good_network(), "commodities": [good_commodity()]}}
    for rpc in ("Place", "Adopt"):
        assert_refused(api, rpc, fields, f"scenario.commodities[0].{path}", values)


@pytest.mark.parametrize(("path", "values"), BAD_OPTIONS, ids=[row[0] for row in BAD_OPTIONS])
def test_bad_options(api, path, values):
    api.hold(good_network(), good_commodity())
    for rpc, fields in {
        "Place": {},
        "Reoptimize": {},
        "AddCommodity": {"commodity": commodity("y")},
        "UpdateCommodity": {"commodity": commodity("x")},
        "UpdateNetwork": {"network": good_network()},
        "SetAvailability": {"availability": DOWN},
    }.items():
        assert_refused(api, rpc, fields, f"options.{path}", values)


CYCLE = [{"before": "fw", "after": "nat"}, {"before": "nat", "after": "fw"}]
TWINS = {"network": good_network(), "commodities": [commodity("x"), commodity("x")]}


def adding(**fields):
    return "AddCommodity", {"commodity": commodity("x", **fields)}


@pytest.mark.parametrize(
    ("call", "start"),
    [
        (
            adding(functions=["fw", "nat"], order=CYCLE),
            "commodity.order: has the cycle fw -> nat -> fw",
        ),
        (
            adding(chain=["fw"], functions=["nat"]),
            "commodity.chain: is set together with functions",
        ),
        (adding(chain=["fw"], order=CYCLE), "commodity.chain: is set together with order"),
        (adding(chain=["fw", "dpi"]), 'commodity.chain[1]: "dpi"'),
        (adding(pins={"dpi": "b"}), 'commodity.pins["dpi"]: "dpi"'),
        (("Place", {"scenario": TWINS}), 'scenario.commodities[1].id: "x" is a duplicate'),
        (("Place", {"scenario": {}}), "scenario.network: is not set"),
        (("Adopt", {}), "scenario: is not set"),
        (("AddCommodity", {}), "commodity: is not set"),
        (("UpdateNetwork", {}), "network: is not set"),
        (("RemoveCommodity", {}), 'id: ""'),
        (("GetCommodity", {}), 'id: ""'),
        (("RemoveCommodity", {"id": "x", "request_id": "r" * 2000}), "request_id: "),
        (("SetAvailability", {"links": ["ab"]}), "availability: is not set"),
        (("SetAvailability", {"availability": 5}), "availability: 5"),
        (("SetAvailability", {"links": ["ab", "a"], "availability": DOWN}), 'links[1]: "a"'),
        (("SetAvailability", {"nodes": ["ab"], "availability": DOWN}), 'nodes[0]: "ab"'),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_a_bad_request(api, call, start):
    api.hold(good_network())
    error = api.refusal(call[0], **call[1])
    assert error.code() == StatusCode.INVALID_ARGUMENT
    assert error.details().startswith(start)


def test_each_limit_is_refused_before_the_content_is_read(api):
    names = [f"f{number}" for number in range(13)]
    wide = network("ab", "bc")
    wide.functions.extend(pb.Function(id=name, capacity_mbps=1000, cores=0) for name in names)
    api.hold(wide)
    for (rpc, fields), path in [
        (("UpdateNetwork", {"network": {"nodes": [{}] * 5001}}), "network.nodes"),
        (("UpdateNetwork", {"network": {"links": [{}] * 50_001}}), "network.links"),
        (
            ("Place", {"scenario": {"network": {}, "commodities": [{}] * 100_001}}),
            "scenario.commodities",
        ),
        (adding(chain=["?"] * 33), "commodity.chain"),
        (adding(functions=names), "commodity.order"),
    ]:
        error = api.refusal(rpc, **fields)
        assert error.code() == StatusCode.RESOURCE_EXHAUSTED
        assert detail(error).field_violations[0].field == path
    assert api.AddCommodity(commodity=commodity("x", chain=["f0"] * 32)).HasField("route")
    assert api.AddCommodity(commodity=commodity("y", functions=names[:12])).HasField("route")


def test_too_many_order_states_are_refused_before_anything_is_built(monkeypatch):
    monkeypatch.setattr(reading, "network_from", lambda _: pytest.fail("the network was built"))
    wide = commodity("wide", functions=[f"f{number}" for number in range(13)])
    with pytest.raises(TooLargeError, match=r"commodities\[1\].order"):
        reading.read_scenario(pb.Scenario(network={}, commodities=[commodity("x"), wide]))


def test_many_faults_with_long_values_still_fit_in_a_status(api):
    long = "\N{SNOWMAN}\n" * 50_000
    demand = [commodity(str(number), (long, long), pins={long: long}) for number in range(20)]
    error = api.refusal("Place", scenario={"network": good_network(), "commodities": demand})
    assert error.code() == StatusCode.INVALID_ARGUMENT
    assert len(detail(error).field_violations) > 1
    assert rpc_status.from_call(error).ByteSize() < 4000
    assert api.refusal("RemoveCommodity", id=long).code() == StatusCode.NOT_FOUND


def test_bytes_that_are_no_request(shared_daemon):
    place = shared_daemon.channel.unary_unary("/chainplace.v1.PlacementService/Place")
    with pytest.raises(grpc.RpcError) as raised:
        place(b"\xff\xff\xff")
    assert raised.value.code() == StatusCode.INVALID_ARGUMENT
