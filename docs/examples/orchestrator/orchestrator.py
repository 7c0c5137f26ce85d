"""A small orchestrator: it places a scenario, and prints what a network would be told to do.

    python orchestrator.py --server 127.0.0.1:50051 scenario.json

For a daemon with TLS and tokens, add --ca and --token-file. Anyone may write to the daemon
meanwhile: the reconciler carries out every change in order, whoever caused it.
"""

import argparse
import json
import logging
import sys
from pathlib import Path

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import ChainplaceError, Client, Deployment, Reconciler

log = logging.getLogger("orchestrator")


class PrintingDriver:
    """Put the calls to your VNF manager and your SDN controller here."""

    def __init__(self) -> None:
        self.counts: dict[tuple[str, str], int] = {}
        self.flows: dict[str, tuple[pb.Commodity, pb.Route]] = {}

    def deployed(self) -> Deployment:
        """A real driver reads this from its devices, so that it outlasts a restart."""
        counts = self.counts.items()
        instances = [pb.Instance(node=n, function=f, count=c) for (n, f), c in counts if c]
        return Deployment(instances, list(self.flows.values()))

    def scale(self, node: pb.Node, function: pb.Function, count: int) -> None:
        log.info("scale %s on %s to %d", function.id, node.id, count)
        self.counts[node.id, function.id] = count

    def steer(self, commodity: pb.Commodity, route: pb.Route) -> None:
        links = " ".join(route.links)
        log.info("steer %s at %g Mbit/s over [%s]", commodity.id, commodity.bandwidth_mbps, links)
        self.flows[commodity.id] = commodity, route

    def withdraw(self, commodity_id: str) -> None:
        log.info("withdraw %s", commodity_id)
        self.flows.pop(commodity_id, None)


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
    logging.basicConfig(stream=sys.stdout, level=logging.INFO, format="%(message)s")
    with Client(arguments.server, ca_file=arguments.ca, token_file=arguments.token_file) as client:
        if client.get_state().revision == 0:
            client.place(scenario, expected_revision=0)
        Reconciler(client, PrintingDriver()).run()


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        pass
    except ChainplaceError as error:
        sys.exit(f"orchestrator: {error}")
