"""How fast the lab is built on GEANT, and how soon packets flow again after a link fails."""

import statistics
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

from chainplace_cli.commands.demo_scenario import demo_scenario
from chainplace_cli.lab.access import Lab
from chainplace_cli.lab.launching import data_plane
from chainplace_cli.lab.probe import probe
from chainplace_cli.lab.streams import Streams
from chainplace_client import Client
from tests.benchmarks.table import Row, parser_for, print_table
from tests.support.daemon import Daemon

CHAINS, BUILDS, FAILURES, PER_SECOND = 100, 3, 10, 200


@contextmanager
def built(daemon, client):
    """From nothing: the time includes the start of the lab's processes."""
    revision, began = client.get_state().revision, time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        data_plane(Path(folder)) as plane,
        plane.following({"addresses": [daemon.address]}),
    ):
        lab = Lab(plane.folder)
        assert lab.wait_for(revision, 120)
        yield lab, time.monotonic() - began
        assert all(each.is_right for each in probe(lab, client.get_state()))


def spread(seconds):
    return f"median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s"


def build(setting):
    times = []
    for _ in range(BUILDS):
        with built(*setting) as (lab, seconds):
            times.append(seconds)
            status = lab.status()
        time.sleep(2)  # The kernel is still removing the namespaces.
    size = f"{len(status['commodities'])} chains, {len(status['namespaces'])} namespaces"
    yield Row(f"Start, build and steer GEANT: {size}, {BUILDS} times", spread(times))


def repair(setting):
    _, client = setting
    start, times, moves, waiting = client.get_state(), [], [], 0
    use = Counter(link for route in start.placement.routes for link in set(route.links))
    with built(*setting) as (lab, _):
        for link, _ in use.most_common(FAILURES):
            ids = [route.commodity for route in start.placement.routes if link in route.links]
            with Streams(lab, ids, per_second=PER_SECOND) as streams:
                time.sleep(0.2)
                began = time.monotonic()
                reply = client.set_availability("down", links=link)
                assert lab.wait_for(reply.revision, 60)
                time.sleep(0.2)
            rejected = {each.commodity for each in reply.changes.rejections}
            tallies = [streams.tallies[key] for key in ids if key not in rejected]
            assert all(tally.resumed_at for tally in tallies if tally.lost)
            times.append(max(tally.resumed_at for tally in tallies if tally.lost) - began)
            moves.append(len(tallies))
            waiting += len(rejected)
            client.set_availability("up", links=link)
            assert lab.wait_for(client.adopt(start.scenario, start.placement).revision, 60)
            time.sleep(2)  # Old routes and pools go after a second.
    yield Row(
        f"From marking a link down until its last chain flows again: the {FAILURES} most used "
        f"links, {min(moves)} to {max(moves)} chains repaired on each, {waiting} left waiting",
        spread(times),
    )


PARTS = {"build": build, "repair": repair}


def main():
    arguments = parser_for(PARTS, __doc__).parse_args()
    scenario = demo_scenario(CHAINS, seed=0)
    for function in scenario.network.functions:
        if function.id == "fw":
            function.labels["lab/kind"] = "firewall"
    with Daemon() as daemon, Client(daemon.address) as client:
        client.place(scenario, time_limit_seconds=5)
        print_table(PARTS, arguments.parts, (daemon, client))


if __name__ == "__main__":
    main()
