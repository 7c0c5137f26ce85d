"""Reading an export or a saved plan, with the checks that a daemon would otherwise make."""

from collections import Counter
from collections.abc import Container

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.consistency import check_scenario
from chainplace_cli.files.documents import Document, collector_paused
from chainplace_cli.files.messages import open_document, read_fields
from chainplace_cli.files.plans import plan_in
from chainplace_cli.files.scenario_shapes import is_plan
from chainplace_cli.results.snapshot import Snapshot, with_loads
from chainplace_client._dicts.errors import BadValue, FieldPath, quoted
from chainplace_client._dicts.fields import MIN_RATE_MBPS, Fields, folded

_MAX_LOAD_MBPS = 2e12  # All the demand that a daemon may hold.
_NOT_A_STATE = "not the whole state. For that, export to JSON: chainplace export state.json"
_MISMATCH = "so the export has changed since it was written"


def read_snapshot(path: str) -> Snapshot:
    """A plan gives the state that it leads to, and its steps."""
    with collector_paused():
        document = open_document(path, allow_plan=True, if_table=_NOT_A_STATE)
        if is_plan(document):
            plan = plan_in(document)
            state = with_loads(plan.scenario, plan.placement, plan.revision + 1)
            return Snapshot(document.file.name, state, plan.steps)
        fields = _export_fields(document)
        saved = pb.GetStateResponse(**fields)
        try:
            check_scenario(fields.get("scenario", {}))
        except BadValue as fault:
            raise document.error(fault.inside("scenario")) from None
        try:
            _check_placement(saved)
        except BadValue as fault:
            raise document.error(fault.inside("placement")) from None
    return Snapshot(document.file.name, with_loads(saved.scenario, saved.placement, saved.revision))


def read_export(path: str) -> pb.GetStateResponse:
    """For a daemon, which checks it itself."""
    with collector_paused():
        return pb.GetStateResponse(**_export_fields(open_document(path, if_table=_NOT_A_STATE)))


def _export_fields(document: Document) -> Fields:
    if not isinstance(document.data, dict) or "scenario" not in map(folded, document.data):
        raise document.file.error(
            "it has no scenario with a placement, as a file from export has. "
            "To make one from a scenario: chainplace solve FILE -o state.json"
        )
    return read_fields(document, pb.GetStateResponse.DESCRIPTOR)


def _check_placement(saved: pb.GetStateResponse) -> None:
    """Only that its parts refer to one another; the rules of the model are the daemon's."""
    network, placement = saved.scenario.network, saved.placement
    nodes, links, functions, commodities = (
        {each.id for each in parts}
        for parts in (network.nodes, network.links, network.functions, saved.scenario.commodities)
    )
    for index, pool in enumerate(placement.instances):
        _require(pool.node, nodes, "node", ("instances", index))
        _require(pool.function, functions, "function", ("instances", index))
        if not pool.count or not MIN_RATE_MBPS <= pool.load_mbps <= _MAX_LOAD_MBPS:
            raise BadValue(f"it needs a count and a load, {_MISMATCH}", ("instances", index))
    pools = {(pool.node, pool.function) for pool in placement.instances}
    answers: Counter[str] = Counter()
    for name in ("routes", "rejections"):
        for index, answer in enumerate(getattr(placement, name)):
            _require(answer.commodity, commodities, "commodity", (name, index))
            answers[answer.commodity] += 1
            if answers[answer.commodity] > 1:
                raise BadValue(f"is listed twice, {_MISMATCH}", (name, index))
    for index, route in enumerate(placement.routes):
        for link in route.links:
            _require(link, links, "link", ("routes", index))
        if len(route.nodes) != len(route.links) + 1:
            raise BadValue(f"its nodes and links do not match, {_MISMATCH}", ("routes", index))
        for each in route.assignments:
            if (each.node, each.function) not in pools or each.hop >= len(route.nodes):
                where = f"{quoted(each.function)} on {quoted(each.node)}"
                raise BadValue(f"no instance serves it as {where}, {_MISMATCH}", ("routes", index))


def _require(id: str, known: Container[str], kind: str, path: FieldPath) -> None:
    if id not in known:
        raise BadValue(f"{quoted(id)} is not a {kind} of the scenario", path)
