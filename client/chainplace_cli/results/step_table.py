"""The steps of a change as a table, with a row for each action."""

from collections.abc import Iterable, Iterator, Sequence

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.results.table import Row, Table, joined
from chainplace_cli.terminal import wording

_COLUMNS = (
    *("step", "action", "commodity", "route", "links", "back_in_step"),
    *("node", "function", "count"),
)


def step_table(steps: Sequence[pb.Step], routes: Iterable[pb.Route]) -> Table:
    """`routes` are those after the last step."""
    return Table("steps", _COLUMNS, _rows(steps, routes))


def _rows(steps: Sequence[pb.Step], final_routes: Iterable[pb.Route]) -> Iterator[Row]:
    routes = {route.commodity: route for route in final_routes}
    numbered = list(enumerate(steps, start=1))
    steered_in = {id: number for number, step in numbered for id in step.steer}

    def row(number: int, action: str, **cells: str | int | None) -> Row:
        return [number, action, *map(cells.get, _COLUMNS[2:])]

    def move(number: int, action: str, id: str, route: pb.Route | None) -> Row:
        way = {"route": wording.path(route), "links": joined(route.links)} if route else {}
        return row(number, action, commodity=id, **way)

    for number, step in numbered:
        for pool in step.scale:
            yield row(number, "scale", node=pool.node, function=pool.function, count=pool.count)
        for id in step.steer:
            yield move(number, "steer", id, routes.get(id))
        for route in step.detour:
            yield move(number, "detour", route.commodity, route)
        for id in step.withdraw:
            yield row(number, "withdraw", commodity=id, back_in_step=steered_in.get(id))
