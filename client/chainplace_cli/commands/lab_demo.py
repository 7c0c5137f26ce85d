"""A guided run on GEANT, with real packets."""

import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.calls import private_client
from chainplace_cli.commands.options import ThreadsOption
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.files.errors import counted
from chainplace_cli.lab.access import Lab
from chainplace_cli.lab.driver import FIREWALL, KIND_LABEL
from chainplace_cli.lab.errors import LabError
from chainplace_cli.lab.launching import data_plane
from chainplace_cli.lab.probe import probe
from chainplace_cli.lab.streams import Streams
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.lab import show_findings
from chainplace_cli.terminal.output import progress, say
from chainplace_client import Client

_TIME_LIMIT_SECONDS = 3
_DEPLOY_SECONDS = 60
_PER_SECOND = 100
_MARGIN_SECONDS = 0.5  # Of traffic before a change, and after it is deployed.
_HEADINGS = ("Event", "Moved", "Waiting", "Sent", "Lost", "Longest gap")


def demo(
    *,
    chains: Annotated[int, typer.Option(min=1, max=1000, help="How many to place.")] = 40,
    seed: Annotated[int, typer.Option(help="Another seed draws other chains and prices.")] = 0,
    threads: ThreadsOption = None,
) -> None:
    """Send traffic on GEANT, drain a node, fail a link, and show what is lost."""
    from chainplace_cli.commands.demo_scenario import demo_scenario

    scenario = demo_scenario(chains, seed)
    for function in scenario.network.functions:
        if function.id == "fw":
            function.labels[KIND_LABEL] = FIREWALL
    say("Real packets on GEANT, Europe's research network", "bold")
    with (
        tempfile.TemporaryDirectory(prefix="chainplace-lab-") as folder,
        data_plane(Path(folder)) as plane,
        private_client(threads) as client,
        plane.following({"addresses": [client._transport.active.address]}),
    ):
        run = _Run(client, Lab(plane.folder))
        run.place(scenario)
        run.send()
        run.drain()
        run.fail_link()
        say()
        tables.print_table(run.ledger)


class _Run:
    def __init__(self, client: Client, lab: Lab) -> None:
        self._client, self._lab = client, lab
        self.ledger = tables.new_table(*_HEADINGS, numeric=_HEADINGS[1:])

    def place(self, scenario: pb.Scenario) -> None:
        _heading(f"1. Place {counted(len(scenario.commodities), 'service chain')}")
        with progress("Solving", _TIME_LIMIT_SECONDS):
            reply = self._client.place(scenario, time_limit_seconds=_TIME_LIMIT_SECONDS)
        began = time.monotonic()
        self._wait_for(reply.revision)
        took, count = wording.duration(time.monotonic() - began), self._lab.status()["namespaces"]
        say(f"Built {len(count)} network namespaces and steered each chain in {took}.")
        say("What the packets of one chain met:")
        first = [route.commodity for route in reply.placement.routes[:1]]
        show_findings(probe(self._lab, self._client.get_state(), first))

    def send(self) -> None:
        _heading(f"2. Send {_PER_SECOND} UDP packets a second along each chain")
        self._measure("No change", pb.SetAvailabilityResponse)

    def drain(self) -> None:
        routes = self._client.get_state().placement.routes
        crossed = Counter(node for route in routes for node in route.nodes[1:-1] or route.nodes)
        [(node, _)] = crossed.most_common(1)
        _heading(f"3. Drain {node}, which most chains cross")
        self._measure(
            f"Drain {node}", lambda: self._client.set_availability("draining", nodes=node)
        )
        self._wait_for(self._client.set_availability("up", nodes=node).revision)

    def fail_link(self) -> None:
        routes = self._client.get_state().placement.routes
        [(link, _)] = Counter(link for route in routes for link in route.links).most_common(1)
        _heading(f"4. Fail {link}, which most chains use")
        self._measure(f"Fail {link}", lambda: self._client.set_availability("down", links=link))

    def _measure(self, event: str, change: Callable[[], pb.SetAvailabilityResponse]) -> None:
        with Streams(self._lab, per_second=_PER_SECOND) as streams:
            time.sleep(_MARGIN_SECONDS)
            reply = change()
            self._wait_for(reply.revision)
            time.sleep(_MARGIN_SECONDS)
        gaps = [
            (tally.resumed_at or tally.sent_at[-1]) - tally.sent_at[tally.lost[0]]
            for tally in streams.tallies.values()
            if tally.lost
        ]
        moved, waiting = len(reply.changes.routes), len(reply.changes.rejections)
        if reply.revision:
            stay = f", {len(reply.remaining)} cannot leave" if reply.remaining else ""
            say(f"{counted(moved, 'chain')} moved{stay}, and {waiting or 'none'} must wait.")
        lost = f"Lost {streams.lost:,} of {streams.sent:,} packets."
        say(lost, "yellow" if streams.lost else "green")
        counts = (f"{each:,}" for each in (moved, waiting, streams.sent, streams.lost))
        self.ledger.add_row(event, *counts, wording.duration(max(gaps)) if gaps else "none")
        findings = probe(self._lab, self._client.get_state())
        if wrong := [each for each in findings if not each.is_right]:
            show_findings(wrong)
            raise typer.Exit(ExitCode.FAILED)
        say(f"Probed both ways, all {len(findings)} meet their functions in order, and no others.")

    def _wait_for(self, revision: int) -> None:
        if not self._lab.wait_for(revision, _DEPLOY_SECONDS):
            raise LabError(f"revision {revision} was not deployed in {_DEPLOY_SECONDS} s")


def _heading(title: str) -> None:
    say()
    say(title, "bold cyan")
