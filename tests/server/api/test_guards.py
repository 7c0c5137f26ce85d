"""request_id, expected_revision and dry_run, on every write."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from grpc import StatusCode

from tests.support.api import DOWN, commodity, network, reason_of

DETOUR = network("ad", "dc")
SCENARIO = {"network": DETOUR, "commodities": [commodity("y")]}
WRITES = {
    "Place": {"scenario": SCENARIO, "replace": True},
    "Reoptimize": {"network": DETOUR},
    "AddCommodity": {"commodity": commodity("y")},
    "UpdateCommodity": {"commodity": commodity("x", mbps=7)},
    "RemoveCommodity": {"id": "x"},
    "ChangeCommodities": {"add": [commodity("y")], "remove": ["x"]},
    "UpdateNetwork": {"network": DETOUR},
    "SetAvailability": {"links": ["ab"], "availability": DOWN},
    "Adopt": {"scenario": SCENARIO, "replace": True},
}
every_write = pytest.mark.parametrize(("rpc", "fields"), WRITES.items(), ids=WRITES)


@pytest.fixture
def revision(api):
    return api.hold(network("ab", "bc"), commodity("x", chain=["fw"]))[0].revision


@every_write
def test_a_repeat_gets_the_first_answer_even_when_they_race(api, revision, rpc, fields):
    guards = {"request_id": f"once-{rpc}", "expected_revision": revision}
    with ThreadPoolExecutor(3) as pool:
        first, *repeats = pool.map(lambda _: getattr(api, rpc)(**fields, **guards), range(3))
    assert repeats == [first, first]
    assert api.GetState().revision == first.revision == revision + 1
    api.hold({})
    assert getattr(api, rpc)(**fields, **guards) == first


@every_write
def test_a_stale_revision_is_refused(api, revision, rpc, fields):
    for stale in (0, revision - 1, revision + 1):
        error = api.refusal(rpc, **fields, expected_revision=stale)
        assert (error.code(), reason_of(error)) == (StatusCode.ABORTED, "STALE_REVISION")


@every_write
def test_a_dry_run_foretells_the_write(api, revision, rpc, fields):
    before = api.GetState()
    foretold = getattr(api, rpc)(**fields, dry_run=True, request_id=f"dry-{rpc}")
    assert (foretold.revision, api.GetState()) == (revision, before)
    done = getattr(api, rpc)(**fields, request_id=f"dry-{rpc}")
    assert (done.revision, done.changes) == (revision + 1, foretold.changes)


def test_an_id_cannot_be_used_for_another_request(api, revision):
    api.AddCommodity(commodity=commodity("y"), request_id="taken")
    for rpc in ("AddCommodity", "UpdateCommodity"):
        error = api.refusal(rpc, commodity=commodity("y", mbps=1), request_id="taken")
        assert error.code() == StatusCode.INVALID_ARGUMENT
        assert reason_of(error) == "REQUEST_ID_REUSED"


def test_a_rejection_is_remembered_and_an_error_is_not(api, revision):
    fields = {"commodity": commodity("y", mbps=1000), "request_id": "rejected"}
    rejected = api.AddCommodity(**fields)
    api.refusal("AddCommodity", commodity=commodity("x"), request_id="failed")
    api.RemoveCommodity(id="x")
    assert rejected.HasField("rejection")
    assert api.AddCommodity(**fields) == rejected
    assert api.AddCommodity(commodity=commodity("x"), request_id="failed").HasField("route")
