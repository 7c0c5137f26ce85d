"""A small orchestrator: it places a scenario, follows Watch, and carries out each change's steps.

    python orchestrator.py --server 127.0.0.1:50051 scenario.json

For a daemon with TLS and tokens, add --ca and --token-file.

Anyone may write to the daemon meanwhile. Only what arrives by Watch touches the network, so
every change is carried out once and in order, whoever caused it.
"""

import argparse
import contextlib
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import ChainplaceError, Client, Follower, OutOfRangeError

Rates = tuple[float, float]  # Mbit/s along a route, and of the replies that take it in reverse.


class Infrastructure:
    """Prints its orders. Put the calls to your VNF manager and your SDN controller here."""

    def __init__(self) -> None:
        # What runs. Read both from your devices at the start.
        self.counts: dict[tuple[str, str], int] = {}  # By node and function.
        self.flows: dict[str, tuple[pb.Route, Rates]] = {}  # By commodity.

    def scale(self, node: str, function: str, count: int) -> None:
        print(f"scale {function} on {node} to {count}")
        self.counts[node, function] = count

    def steer(self, route: pb.Route, rates: Rates) -> None:
        links = " ".join(route.links)
        stops = " ".join(f"{each.function}@{each.node}" for each in route.assignments)
        back = f" and {rates[1]} Mbit/s back" if rates[1] else ""
        print(f"steer {route.commodity} at {rates[0]} Mbit/s over [{links}] via [{stops}]{back}")
        self.flows[route.commodity] = route, rates

    def withdraw(self, commodity: str) -> None:
        print(f"withdraw {commodity}")
        self.flows.pop(commodity, None)

    def wait(self) -> None:
        """Return once every order so far has taken effect. If one fails, raise."""
        print("wait", flush=True)


def follow(client: Client, infrastructure: Infrastructure) -> None:
    while True:
        state = client.get_state()
        if state.revision == 0:
            sys.exit(
                "orchestrator: the daemon has lost its state; restore it with chainplace adopt"
            )
        held = Follower(state)
        carry_out(steps_to(state, infrastructure), held, infrastructure)
        # The watch outlasts restarts and failovers. If the history is gone, start over.
        with contextlib.suppress(OutOfRangeError), client.watch(held.revision) as events:
            for event in events:
                held.apply(event)
                carry_out(event.changes.steps, held, infrastructure)


def carry_out(steps: Sequence[pb.Step], held: Follower, infrastructure: Infrastructure) -> None:
    """A step's orders may run at once, but all must have finished before the next step."""
    # A commodity keeps its old rate until it is steered, on a detour too.
    detoured = infrastructure.flows.keys() & [r.commodity for step in steps for r in step.detour]
    old_rates = {commodity: infrastructure.flows[commodity][1] for commodity in detoured}
    for step in steps:
        for each in step.scale:
            infrastructure.scale(each.node, each.function, each.count)
        for commodity in step.steer:
            old_rates.pop(commodity, None)
        for route in (*step.detour, *(held.routes[commodity] for commodity in step.steer)):
            rates = old_rates.get(route.commodity) or _rates(held.commodities[route.commodity])
            infrastructure.steer(route, rates)
        for commodity in step.withdraw:
            infrastructure.withdraw(commodity)
        infrastructure.wait()
    print(f"revision {held.revision} is deployed", flush=True)


def steps_to(state: pb.GetStateResponse, running: Infrastructure) -> list[pb.Step]:
    """From whatever runs to a whole state, for when the daemon's steps are not to be had.

    Freeing all that differs before taking anything overloads nothing. It interrupts what moves.
    """
    rates = {each.id: _rates(each) for each in state.scenario.commodities}
    flows = {route.commodity: (route, rates[route.commodity]) for route in state.placement.routes}
    kept = {id for id, flow in flows.items() if _runs(*flow, running)}
    counts = dict.fromkeys(running.counts, 0)
    counts.update(((each.node, each.function), each.count) for each in state.placement.instances)
    stop, start = pb.Step(), pb.Step()
    for (node, function), count in counts.items():
        if change := count - running.counts.get((node, function), 0):
            (start if change > 0 else stop).scale.add(node=node, function=function, count=count)
    withdraw = pb.Step(withdraw=[id for id in running.flows if id not in kept])
    steer = pb.Step(steer=[id for id in flows if id not in kept])
    return [step for step in (withdraw, stop, start, steer) if step != pb.Step()]


def _rates(commodity: pb.Commodity) -> Rates:
    return commodity.bandwidth_mbps, commodity.return_mbps


def _runs(route: pb.Route, rates: Rates, running: Infrastructure) -> bool:
    old, old_rates = running.flows.get(route.commodity, (pb.Route(), None))
    same_way = (old.nodes, old.links) == (route.nodes, route.links)
    return same_way and old.assignments == route.assignments and old_rates == rates


def main() -> None:
    parser = argparse.ArgumentParser(description="Place a scenario and keep it deployed.")
    parser.add_argument("scenario", type=Path, help="a scenario in JSON, for an empty daemon")
    parser.add_argument("--server", default="127.0.0.1:50051", help="addresses, with commas")
    parser.add_argument("--ca", help="use TLS, and trust the authorities in this PEM file")
    parser.add_argument("--token-file", help="a file with a token that may write")
    arguments = parser.parse_args()
    try:
        scenario = json.loads(arguments.scenario.read_bytes())
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {arguments.scenario} as JSON: {error}")
    with Client(arguments.server, ca_file=arguments.ca, token_file=arguments.token_file) as client:
        if client.get_state().revision == 0:
            client.place(scenario, expected_revision=0)
        follow(client, Infrastructure())


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        pass
    except ChainplaceError as error:
        sys.exit(f"orchestrator: {error}")
