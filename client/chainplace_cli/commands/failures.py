"""The command that says what each single failure would cost."""

from contextlib import closing
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.holder import holder
from chainplace_cli.commands.options import (
    Admitting,
    AllFlag,
    Connection,
    JsonFlag,
    OptionGroup,
    Solving,
    ThreadsOption,
    check_output,
    panel,
)
from chainplace_cli.commands.results_file import warn_of_json
from chainplace_cli.commands.scenario_input import Files, ScenarioInput, files_argument
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.failures import Analysis, Cause, Loss, rank
from chainplace_cli.results.snapshot import FAILURE_TABLES, Snapshot
from chainplace_cli.results.writing import is_spreadsheet, tables_for
from chainplace_cli.terminal.failures import analysis_json, show_analysis
from chainplace_cli.terminal.output import note, write_file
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
            return loss.cause is Cause.NO_ROOM
        return self is FailOn.ANY or (self is FailOn.TRANSIT and loss.is_transit)


@dataclass(frozen=True)
class Parts(OptionGroup):
    node: Annotated[list[str] | None, _part("--node", metavar="ID", help="Repeatable.")] = None
    link: Annotated[list[str] | None, _part("--link", metavar="ID", help="Repeatable.")] = None
    risk: Annotated[
        list[str] | None,
        _part("--risk", metavar="NAME", help="All links with this risk at once. Repeatable."),
    ] = None
    only: Annotated[PartKind | None, _part(help="Each part of this kind.")] = None

    @property
    def are_named(self) -> bool:
        return bool(self.node or self.link or self.risk)

    def keywords(self, client: Client, timeout: float | None) -> dict[str, Any]:
        if self.only is None:
            return {"nodes": self.node or (), "links": self.link or (), "risks": self.risk or ()}
        network = client.get_state(timeout=timeout).scenario.network
        parts = network.nodes if self.only is PartKind.NODES else network.links
        working: list[Any] = [each for each in parts if each.availability != pb.AVAILABILITY_DOWN]
        is_risks = self.only is PartKind.RISKS
        ids = [key for each in working for key in (each.risks if is_risks else [each.id])]
        if not ids:
            raise typer.BadParameter(f"there are no {self.only} to fail", param_hint="--only")
        return {self.only.value: ids}


def failures(
    files: Annotated[Files, files_argument("None: ask the daemon.")] = None,
    *,
    fail_on: Annotated[
        FailOn,
        typer.Option(
            help="Which losses make it exit with 3. Transit: all but those of traffic that starts "
            "or ends at the failed node."
        ),
    ] = FailOn.TRANSIT,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Also write it: as .xlsx, .csv, or else JSON."
        ),
    ] = None,
    every: AllFlag = False,
    as_json: JsonFlag = False,
    parts: Parts,
    solving: Admitting,
    threads: ThreadsOption = None,
    connection: Connection,
    reading: ScenarioInput,
) -> None:
    """List what each single failure would cost, the worst first. Nothing is changed."""
    if parts.only and parts.are_named:
        raise typer.BadParameter("give it, or name the parts, but not both", param_hint="--only")
    paths = reading.paths(files)
    if output:
        check_output(output, paths, "--output", allow_stdout=False)
        warn_of_json(output)
    scenario = reading.scenario_if_given(files)
    with holder(scenario, solving, threads, connection, paths) as client:
        analysis = analyze(client, solving, connection.timeout, parts)
    if output:
        _write(analysis, output, ", ".join(paths) or "the held state")
    if as_json:
        print(analysis_json(analysis))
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


def _write(analysis: Analysis, path: Path, source: str) -> None:
    if is_spreadsheet(path):
        names = tables_for(path, (*FAILURE_TABLES, "summary"))
        Snapshot(source, analysis.state, analysis=analysis).write_tables(path, names)
    else:
        write_file(path, analysis_json(analysis) + "\n")
        note(f"Wrote {path}.")
