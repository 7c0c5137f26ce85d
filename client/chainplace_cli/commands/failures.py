"""The command that says what each single failure would cost."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.calls import private_client, solve_progress
from chainplace_cli.commands.options import (
    Admitting,
    AllFlag,
    Connection,
    JsonFlag,
    OptionGroup,
    Solving,
    ThreadsOption,
    panel,
    refuse_threads,
)
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.failures import Analysis, Cause, Loss, rank
from chainplace_cli.files import read_scenario
from chainplace_cli.terminal.failures import analysis_data, show_analysis
from chainplace_cli.terminal.progress_bar import progress_bar
from chainplace_client import Client

_part = panel("What fails; by default, each part that is not down")


class PartKind(StrEnum):
    NODES = "nodes"
    LINKS = "links"
    RISKS = "risks"


class FailOn(StrEnum):
    TRANSIT = "transit"
    ANY = "any"
    CAPACITY = "capacity"
    NEVER = "never"

    def counts(self, loss: Loss) -> bool:
        if self is FailOn.CAPACITY:
            return loss.cause is Cause.CAPACITY
        return self is FailOn.ANY or (self is FailOn.TRANSIT and not loss.is_own_end)


@dataclass(frozen=True)
class Parts(OptionGroup):
    nodes: Annotated[list[str] | None, _part("--node", metavar="ID", help="May be repeated.")] = (
        None
    )
    links: Annotated[list[str] | None, _part("--link", metavar="ID", help="May be repeated.")] = (
        None
    )
    risks: Annotated[
        list[str] | None,
        _part("--risk", metavar="NAME", help="All links with this risk at once; may be repeated."),
    ] = None
    only: Annotated[PartKind | None, _part(help="Each part of this kind.")] = None

    @property
    def are_named(self) -> bool:
        return bool(self.nodes or self.links or self.risks)

    def keywords(self, client: Client, timeout: float | None) -> dict[str, Any]:
        if self.only is None:
            return {"nodes": self.nodes or (), "links": self.links or (), "risks": self.risks or ()}
        network = client.get_state(timeout=timeout).scenario.network
        parts = network.nodes if self.only is PartKind.NODES else network.links
        working: list[Any] = [each for each in parts if each.availability != pb.AVAILABILITY_DOWN]
        is_risks = self.only is PartKind.RISKS
        ids = [key for each in working for key in (each.risks if is_risks else [each.id])]
        if not ids:
            raise typer.BadParameter(f"there are no {self.only} to fail", param_hint="--only")
        return {self.only.value: ids}


def failures(
    file: Annotated[
        str | None,
        typer.Argument(help='A scenario to solve first; "-" is stdin. None: ask the daemon.'),
    ] = None,
    *,
    fail_on: Annotated[
        FailOn,
        typer.Option(
            help="Which losses make it exit with 3. Transit: all but those of traffic that starts "
            "or ends at the failed node."
        ),
    ] = FailOn.TRANSIT,
    every: AllFlag = False,
    as_json: JsonFlag = False,
    parts: Parts,
    solving: Admitting,
    threads: ThreadsOption = None,
    connection: Connection,
) -> None:
    """List what each single failure would cost, the worst first. Nothing is changed."""
    if parts.only and parts.are_named:
        raise typer.BadParameter("give it, or name the parts, but not both", param_hint="--only")
    with _holder(file, solving, threads, connection) as client:
        analysis = analyze(client, solving, connection.timeout, parts)
    if as_json:
        print(json.dumps(analysis_data(analysis), indent=2))
    else:
        show_analysis(analysis, every, with_all_losses=parts.are_named)
    if any(fail_on.counts(loss) for failure in analysis.failures for loss in failure.losses):
        raise typer.Exit(ExitCode.REJECTED)


def analyze(
    client: Client, solving: Solving, timeout: float | None = None, parts: Parts | None = None
) -> Analysis:
    """With a progress bar on stderr. `solving` has the options of each repair."""
    keywords = {**solving.keywords(), **(parts or Parts()).keywords(client, timeout)}
    stream = client.analyze_failures(with_state=True, timeout=timeout, **keywords)
    replies = []
    with closing(stream), progress_bar("Trying failures") as advance:
        for reply in stream:
            replies.append(reply)
            advance(len(replies), reply.total)
    if not replies:  # Every part is down already.
        return rank(client.get_state(timeout=timeout), ())
    state = replies[0].state
    replies[0].ClearField("state")
    return rank(state, replies)


@contextmanager
def _holder(
    file: str | None, solving: Solving, threads: int | None, connection: Connection
) -> Iterator[Client]:
    """A client of the daemon that holds the state to analyse."""
    with ExitStack() as stack:
        if file is None:
            refuse_threads(threads)
            client = stack.enter_context(connection.connect())
        else:
            scenario = read_scenario(file)
            client = stack.enter_context(private_client(threads))
            with solve_progress(solving):
                client.place(scenario, **solving.keywords())
        yield client
