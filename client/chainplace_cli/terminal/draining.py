"""What remains on the draining parts, and what may move it."""

from collections.abc import Iterable

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.terminal import tables, wording
from chainplace_client._draining import Parts, remaining

_LOCKED = "it is locked"
_PINNED = "a function is pinned there"
_NO_ROOM = "no other route with room was found"
_STILL_NO_ROOM = "no room was found, even by moving others"
_NO_TIME = "the time limit ended the search"
_REMEDIES = {
    _LOCKED: "To let a locked one move: chainplace unlock ID, and drain again.",
    _PINNED: "To move a pin: chainplace update --id ID --pin FUNCTION=NODE",
    _NO_ROOM: "To move others out of the way, drain again with --make-room N, "
    "or re-plan: chainplace place --hitless",
    _STILL_NO_ROOM: "A re-plan searches further: chainplace place --hitless",
    _NO_TIME: "Drain again, with a longer --time-limit.",
}


def show_remaining(
    state: pb.GetStateResponse, every: bool, *, is_cut_off: bool = False, made_room: bool = False
) -> list[str]:
    """Returns the remedy for each cause that it shows."""
    if not (used := remaining(state)):
        return []
    held = [each for each in state.scenario.commodities if each.id in used]
    otherwise = _NO_TIME if is_cut_off else _STILL_NO_ROOM if made_room else _NO_ROOM

    def cells(commodity: pb.Commodity) -> Iterable[str]:
        parts, rate = used[commodity.id], wording.figure(commodity.bandwidth_mbps)
        return commodity.id, rate, part_names(parts), _cause(commodity, parts) or otherwise

    tables.show_rows(("Remaining", "Mbit/s", "On", "Why"), held, cells, every)
    causes = {_cause(each, used[each.id]) or otherwise for each in held}
    return [remedy for cause, remedy in _REMEDIES.items() if cause in causes]


def part_names(parts: Parts) -> str:
    nodes = [f"node {id}" for id in sorted(parts.nodes)]
    return ", ".join(nodes + [f"link {id}" for id in sorted(parts.links)])


def _cause(commodity: pb.Commodity, parts: Parts) -> str | None:
    if commodity.locked:
        return _LOCKED
    pins = (commodity.pins.get(name) for name in commodity.chain or commodity.functions)
    return None if parts.nodes.isdisjoint(pins) else _PINNED
