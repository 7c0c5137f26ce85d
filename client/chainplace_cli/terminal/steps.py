"""The steps of a change, in brief and in full."""

from collections.abc import Iterator

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.terminal import tables, wording

_ACTIONS = ("scale", "steer", "detour", "withdraw")


def step_facts(changes: pb.Changes, every: bool, are_listed: bool) -> tables.Facts:
    if not changes.steps:
        return {}
    counts = {name: sum(len(getattr(step, name)) for step in changes.steps) for name in _ACTIONS}
    kinds = ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)
    hint = "" if are_listed or len(changes.steps) == 1 else "; --steps lists them"
    return {
        "Steps": f"{len(changes.steps):,} ({kinds}){hint}",
        "Interrupted": tables.listed(changes.interrupted, every),
    }


def show_steps(changes: pb.Changes) -> None:
    tables.show_rows(("Step", "Action", "What"), list(actions(changes)), tuple, every=True)


def actions(changes: pb.Changes) -> Iterator[tuple[str, str, str]]:
    """Each action: the number of its step, its kind, and what it does."""
    routes = {route.commodity: route for route in changes.routes}
    interrupted = set(changes.interrupted)
    for number, step in enumerate(changes.steps, start=1):
        for each in step.scale:
            yield str(number), "scale", f"{each.function} on {each.node} to {each.count:,}"
        for id in step.steer:
            yield (
                str(number),
                "steer",
                _way(routes[id]) if id in routes else f"{id}: the same route",
            )
        for route in step.detour:
            yield str(number), "detour", _way(route)
        for id in step.withdraw:
            yield str(number), "withdraw", f"{id}, until a later step" if id in interrupted else id


def _way(route: pb.Route) -> str:
    """With its links, since the nodes do not tell parallel ones apart."""
    links = f", over {', '.join(route.links)}" if route.links else ""
    return f"{route.commodity}: {wording.path(route)}{links}"
