"""A small orchestrator: it places a scenario, follows Watch, and applies each change.

    python orchestrator.py --server 127.0.0.1:50051 scenario.json

For a daemon with TLS and tokens, add --ca and --token-file.

Anyone may write to the daemon meanwhile. Only what arrives by Watch touches the network, so
every change is applied once and in order, whoever caused it.
"""

import argparse
import contextlib
import json
import sys
from pathlib import Path

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import ChainplaceError, Client, OutOfRangeError


class Infrastructure:
    """Prints its orders. Put the calls to your VNF manager and your SDN controller here."""

    def scale(self, node: str, function: str, count: int) -> None:
        print(f"scale {function} on {node} to {count}", flush=True)

    def steer(self, route: pb.Route) -> None:
        stops = " ".join(f"{each.function}@{each.node}" for each in route.assignments)
        print(f"steer {route.commodity} over [{' '.join(route.links)}] via [{stops}]", flush=True)

    def withdraw(self, commodity: str) -> None:
        print(f"withdraw {commodity}", flush=True)


class Orchestrator:
    def __init__(self, infrastructure: Infrastructure) -> None:
        self._infrastructure = infrastructure
        self._routes: dict[str, pb.Route] = {}
        self._counts: dict[tuple[str, str], int] = {}

    def follow(self, client: Client) -> None:
        while True:
            state = client.get_state()
            self._apply(self._changes_to(state.placement), state.revision)
            # The watch outlasts restarts and failovers. If it falls too far behind, start over.
            with contextlib.suppress(OutOfRangeError):
                for event in client.watch(state.revision):
                    self._apply(event.changes, event.revision)

    def _changes_to(self, placement: pb.Placement) -> pb.Changes:
        """From what is deployed to a whole placement."""
        served = {route.commodity for route in placement.routes}
        running = {(each.node, each.function) for each in placement.instances}
        gone = [pb.Instance(node=n, function=f) for n, f in self._counts.keys() - running]
        return pb.Changes(
            routes=placement.routes,
            instances=[*placement.instances, *gone],
            removed=self._routes.keys() - served,
            cost=placement.cost,
        )

    def _apply(self, changes: pb.Changes, revision: int) -> None:
        """Make before break: start instances, then move traffic, then stop what is idle."""
        for each in changes.instances:
            if each.count > self._counts.get((each.node, each.function), 0):
                self._scale(each)
        for commodity in [*changes.removed, *(each.commodity for each in changes.rejections)]:
            if self._routes.pop(commodity, None) is not None:
                self._infrastructure.withdraw(commodity)
        for route in changes.routes:
            if route != self._routes.get(route.commodity):
                self._infrastructure.steer(route)
                self._routes[route.commodity] = route
        for each in changes.instances:
            if each.count < self._counts.get((each.node, each.function), 0):
                self._scale(each)
        print(f"revision {revision} is deployed, at cost {changes.cost.total:.2f}", flush=True)

    def _scale(self, instance: pb.Instance) -> None:
        self._infrastructure.scale(instance.node, instance.function, instance.count)
        if instance.count:
            self._counts[instance.node, instance.function] = instance.count
        else:
            del self._counts[instance.node, instance.function]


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
        Orchestrator(Infrastructure()).follow(client)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        pass
    except ChainplaceError as error:
        sys.exit(f"orchestrator: {error}")
