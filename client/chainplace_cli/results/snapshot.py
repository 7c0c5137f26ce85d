"""A state to hand back, from a daemon, an export or a saved plan, and the tables that it has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.failures import Analysis
from chainplace_cli.results import state_tables
from chainplace_cli.results.failure_tables import failure_tables
from chainplace_cli.results.step_table import step_table
from chainplace_cli.results.table import Table
from chainplace_cli.results.writing import write_tables
from chainplace_cli.terminal.output import to_json, write_file
from chainplace_client import Follower

FAILURE_TABLES = ("failures", "losses")
TABLES = ("routes", "instances", "links", "nodes", "waiting", "steps", *FAILURE_TABLES, "summary")

_OF_STATE: dict[str, Callable[[pb.GetStateResponse], Table]] = {
    "routes": state_tables.routes,
    "instances": state_tables.instances,
    "links": state_tables.links,
    "nodes": state_tables.nodes,
    "waiting": state_tables.waiting,
}


@dataclass(frozen=True)
class Snapshot:
    source: str  # In words, such as a file's name.
    state: pb.GetStateResponse
    steps: Sequence[pb.Step] | None = None  # Those that lead to it, if they are known.
    analysis: Analysis | None = None

    def write_json(self, path: Path | None) -> None:
        """An export, for adopt and diff."""
        state = self.state
        saved = pb.GetStateResponse(
            scenario=state.scenario, placement=state.placement, revision=state.revision
        )
        write_file(path, to_json(saved) + "\n")

    def write_tables(self, path: Path, names: Sequence[str]) -> None:
        """Leaves out those that it lacks."""
        tables = [build(self.state) for name, build in _OF_STATE.items() if name in names]
        tables.append(state_tables.summary(self.state, self.source))
        if self.steps is not None:
            tables.append(step_table(self.steps, self.state.placement.routes))
        if self.analysis is not None:
            tables += failure_tables(self.analysis)
        by_name = {table.name: table for table in tables}
        write_tables(path, [by_name[name] for name in names if name in by_name])


def with_loads(
    scenario: pb.Scenario, placement: pb.Placement, revision: int
) -> pb.GetStateResponse:
    """The state with the use of each link and node, as a daemon gives it."""
    # To a Follower, revision 0 is an empty daemon.
    state = Follower(
        pb.GetStateResponse(scenario=scenario, placement=placement, revision=1)
    ).state()
    state.revision = revision
    return state
