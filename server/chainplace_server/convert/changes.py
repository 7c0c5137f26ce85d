"""`Changes` and its steps, to and from their messages."""

from collections.abc import Iterable

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import (
    cost_message,
    mbps,
    outcome_bytes,
    route_from,
)
from chainplace_server.convert.entries import listing_fields
from chainplace_server.convert.wire import joined
from chainplace_server.planning.plan import Entry
from chainplace_solver.model import Cost, Instance, Transition, TransitionStep


def changes_bytes(
    entries: Iterable[Entry],
    instances: Iterable[Instance],
    removed: Iterable[str],
    cost: Cost,
    rejected_bps: int,
    transition: Transition,
) -> bytes:
    # Built in place: a message that is given to a constructor is copied.
    changes = pb.Changes(cost=cost_message(cost), rejected_mbps=mbps(rejected_bps))
    changes.removed.extend(removed)
    changes.interrupted.extend(transition.interrupted)
    add_instance = changes.instances.add
    for each in instances:
        load = mbps(each.load_bps)
        add_instance(node=each.node, function=each.function, count=each.count, load_mbps=load)
    for step in transition.steps:
        message = changes.steps.add(steer=step.steer, withdraw=step.withdraw)
        for each in step.scale:
            message.scale.add(node=each.node, function=each.function, count=each.count)
        for route in step.detour:
            message.detour.add().ParseFromString(outcome_bytes(route))
    return joined(changes, **listing_fields(entries))


def step_from(message: pb.Step) -> TransitionStep:
    return TransitionStep(
        tuple(Instance(each.node, each.function, each.count, 0) for each in message.scale),
        tuple(message.steer),
        tuple(map(route_from, message.detour)),
        tuple(message.withdraw),
    )
