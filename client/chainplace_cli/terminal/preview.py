"""What a dry run would do: the state before it beside the state after it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.terminal import services, tables, wording
from chainplace_cli.terminal.output import say
from chainplace_client._draining import remaining


class Preview(NamedTuple):
    before: pb.GetStateResponse
    after: pb.GetStateResponse


class _Row(NamedTuple):
    name: str
    measure: Callable[[pb.GetStateResponse], float]
    word: Callable[[float], str] = wording.figure
    is_optional: bool = False  # Left out if it is 0 before and after.


def _served_mbps(state: pb.GetStateResponse) -> float:
    served = {route.commodity for route in state.placement.routes}
    return services.total_mbps(each for each in state.scenario.commodities if each.id in served)


def _waiting_mbps(priority: int, state: pb.GetStateResponse) -> float:
    waiting = {rejection.commodity for rejection in state.placement.rejections}
    held = state.scenario.commodities
    return services.total_mbps(c for c in held if c.priority == priority and c.id in waiting)


_ROWS = (
    _Row("Cost", lambda state: state.placement.cost.total, wording.money),
    _Row("Served", lambda state: len(state.placement.routes)),
    _Row("Served Mbit/s", _served_mbps),
    _Row("Waiting", lambda state: len(state.placement.rejections)),
    _Row("Waiting Mbit/s", lambda state: state.placement.rejected_mbps, is_optional=True),
    _Row("Instances", lambda state: sum(each.count for each in state.placement.instances)),
    _Row("Locked", lambda s: sum(each.locked for each in s.scenario.commodities), is_optional=True),
    _Row("On draining parts", lambda state: len(remaining(state)), is_optional=True),
)


def show_preview(preview: Preview) -> None:
    headings = ("Before", "After", "Change")
    table = tables.new_table("", *headings, numeric=headings)
    for row in _rows(preview):
        old, new = map(row.measure, preview)
        if old or new or not row.is_optional:
            change = "" if row.word(old) == row.word(new) else _signed(new - old, row.word)
            if change and old and row.name == "Cost":
                change += f" ({wording.percent(abs(new - old) / old)})"
            table.add_row(row.name, row.word(old), row.word(new), change)
    tables.print_table(table)
    say()


def _rows(preview: Preview) -> Iterator[_Row]:
    priorities = {each.priority for state in preview for each in state.scenario.commodities}
    for row in _ROWS:
        yield row
        if row.name == "Waiting Mbit/s" and any(priorities):
            for each in sorted(priorities, reverse=True):
                yield _Row(f"  at priority {each}", partial(_waiting_mbps, each), is_optional=True)


def preview_facts(preview: Preview, every: bool) -> tables.Facts:
    old, new = ({route.commodity: route for route in each.placement.routes} for each in preview)
    moved = [id for id, route in new.items() if id in old and _has_moved(old[id], route)]
    facts = {"Moves": tables.listed(moved, every)}
    held = {each.id for each in preview.after.scenario.commodities}
    if lost := [id for id in old if id not in new and id in held]:
        facts["No longer served"] = tables.listed(lost, every)
    if removed := [id for id in old if id not in held]:
        facts["Removed"] = tables.listed(removed, every)
    return facts


def _signed(change: float, word: Callable[[float], str]) -> str:
    return ("+" if change > 0 else "-") + word(abs(change))


def _has_moved(old: pb.Route, new: pb.Route) -> bool:
    return (old.nodes, old.links, old.assignments) != (new.nodes, new.links, new.assignments)
