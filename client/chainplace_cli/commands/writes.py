"""What every write does around its call: guard it, preview and save a dry run, and report."""

import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, Protocol

import typer
from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.calls import solve_progress
from chainplace_cli.commands.options import (
    AllFlag,
    Connection,
    Guards,
    JsonFlag,
    Solving,
    check_output,
)
from chainplace_cli.commands.results_file import ResultsFile
from chainplace_cli.files.plans import Plan, digest, plan_text
from chainplace_cli.results.snapshot import Snapshot
from chainplace_cli.terminal import services, steps, tables
from chainplace_cli.terminal.output import note, print_reply, write_file
from chainplace_cli.terminal.preview import Preview, preview_facts, show_preview
from chainplace_client import (
    AbortedError,
    ChainplaceError,
    Client,
    DeadlineExceededError,
    FailedPreconditionError,
    Follower,
    OutOfRangeError,
    ResourceExhaustedError,
    UnavailableError,
)

# The preview's table has these.
_PREVIEWED = ("Cost", "Served", "Waiting", "Instances")


@dataclass(frozen=True)
class Output(ResultsFile):
    """What a write prints, and writes to a file."""

    every: AllFlag = False
    steps: Annotated[bool, typer.Option("--steps", help="List the steps in full.")] = False
    as_json: JsonFlag = False


class Reply(Protocol):
    @property
    def revision(self) -> int: ...

    @property
    def changes(self) -> pb.Changes: ...


class Write:
    """Make one call with `client` and `keywords`, and give its reply to `record`."""

    _reply: Reply

    def __init__(self, client: Client, guards: Guards, output: Output, keywords: dict[str, Any]):
        self.client, self.keywords = client, keywords
        self.preview: Preview | None = None
        self.is_saved = self._is_void = False
        self.commodities: list[pb.Commodity] = []  # Those whose fields are known; the last counts.
        self._guards, self._output = guards, output
        self._before: pb.GetStateResponse | None = None

    def held(self) -> pb.GetStateResponse:
        """The state before the write. A dry run that reads it gets a preview."""
        if self._before is None:
            self._before = self.client.get_state(timeout=self.keywords["timeout"])
        return self._before

    def record(
        self,
        reply: Reply,
        *,
        commodities: Iterable[pb.Commodity] = (),
        network: pb.Network | None = None,
        marks: pb.SetAvailabilityRequest | None = None,
        is_void: bool = False,
    ) -> None:
        """The keywords say what the write makes the daemon hold, which `changes` does not.

        `is_void`: all of it was rejected or declined, so there is no plan.
        """
        self._reply, self._is_void, commodities = reply, is_void, list(commodities)
        read = () if self._before is None else self._before.scenario.commodities
        self.commodities = [*read, *commodities]
        if is_void or not self._guards.is_dry_run or (before := self._state_at(reply)) is None:
            return
        event = pb.WatchResponse(
            revision=before.revision + 1,
            changes=reply.changes,
            commodities=commodities,
            network=network,
            complete=True,
        )
        held = before.scenario.network
        _inherit_availability(event.network.nodes, held.nodes)
        _inherit_availability(event.network.links, held.links)
        if marks is not None:
            event.nodes.extend(_switched(held.nodes, marks.nodes, marks.availability))
            event.links.extend(_switched(held.links, marks.links, marks.availability))
        follower = Follower(before)
        follower.apply(event)
        self.preview = Preview(before, follower.state())

    def save(self) -> None:
        if self._guards.save is None or self.preview is None:
            return
        before, after = self.preview
        if _has_unknown_fields(after) or _has_unknown_fields(self._reply.changes):
            raise FailedPreconditionError(
                "the daemon holds fields that this command does not know, and a plan would "
                "drop them; upgrade the command"
            )
        planned = self._reply.changes.steps
        plan = Plan(before.revision, digest(before), planned, after.scenario, after.placement)
        write_file(self._guards.save, plan_text(plan))
        self.is_saved = True

    def write_results(self) -> None:
        """The state that the write leads to, and its steps."""
        if (path := self._output.results_path) is None:
            return
        steps, is_dry_run = self._reply.changes.steps, self._guards.is_dry_run
        if self._is_void or (is_dry_run and self.preview is None):
            note(f"There is no new state, so {path} was not written.", "yellow")
        elif self.preview:
            self._output.write(Snapshot("a dry run", self.preview.after, steps))
        else:
            try:
                self._output.write(Snapshot("the held state", self._state_after(), steps))
            except (ChainplaceError, OSError, KeyboardInterrupt) as error:
                error.add_note(f"The change itself was made, as revision {self._reply.revision}.")
                raise

    def _state_after(self) -> pb.GetStateResponse:
        state = self._state_at(self._reply) or self.client.get_state(
            timeout=self.keywords["timeout"]
        )
        if state.revision != self._reply.revision:
            note(f"The steps are of revision {self._reply.revision}, the rest of {state.revision}.")
        return state

    def report(self, facts: tables.Facts) -> None:
        """Print the reply as JSON, or else what follows the command's own tables."""
        reply, output = self._reply, self._output
        if output.as_json:
            assert isinstance(reply, Message)
            print_reply(reply)
            if self._guards.save:
                note(f"Plan: {self._plan_fact()}")
            return
        if output.steps:
            steps.show_steps(reply.changes)
        if self.preview:
            show_preview(self.preview)
            facts = {name: text for name, text in facts.items() if name not in _PREVIEWED}
            facts |= preview_facts(self.preview, output.every)
        if preempted := services.preempted(reply.changes):
            name = "Would be preempted" if self._guards.is_dry_run else "Preempted"
            facts = facts | {name: tables.listed(preempted, output.every)}
        facts = facts | {"Changes": tables.change_summary(reply.changes)}
        facts |= steps.step_facts(reply.changes, output.every, output.steps)
        facts["Revision"] = str(reply.revision)
        if self._guards.is_dry_run:
            facts["Revision"] += " (a dry run: nothing has changed)"
        if self._guards.save:
            facts["Plan"] = self._plan_fact()
        tables.show_facts(facts)

    def _plan_fact(self) -> str:
        file = str(self._guards.save)
        if self.is_saved:
            return f"saved; to commit it: chainplace apply {shlex.quote(file)}"
        return f"there is nothing to save, so {file} was not written"

    def _state_at(self, reply: Reply) -> pb.GetStateResponse | None:
        """Other writes may have come between reading the state and the answer."""
        before = self._before
        if before is None or before.revision == reply.revision:
            return before
        if before.revision > reply.revision:  # A repeat, which got its first answer.
            return None
        follower = Follower(before)
        try:
            with self.client.watch(before.revision) as events:
                while follower.revision < reply.revision:
                    follower.apply(next(events))
        except (OutOfRangeError, ResourceExhaustedError):
            if self._guards.is_dry_run:
                note("The state changed during the dry run, so there is no before and after.")
            return None
        return follower.state()


@contextmanager
def writing(
    connection: Connection,
    guards: Guards,
    output: Output,
    solving: Solving | None = None,
    *,
    inputs: Iterable[str | None] = (),
) -> Iterator[Write]:
    """`inputs` are the command's files, which no output may replace."""
    keywords: dict[str, Any] = {**guards.keywords(), "timeout": connection.timeout}
    if solving:
        keywords |= solving.keywords()
    inputs = list(inputs)
    if guards.save:
        check_output(guards.save, inputs, "--save", allow_stdout=False)
        if output.results_path and output.results_path.resolve() == guards.save.resolve():
            raise typer.BadParameter("it would replace the plan", param_hint="--output")
    output.check(inputs)
    with connection.connect() as client:
        write = Write(client, guards, output, keywords)
        with _advice(guards, keywords["request_id"]), solve_progress(solving):
            if guards.save and guards.expected_revision is None:
                keywords["expected_revision"] = write.held().revision
            elif guards.save or output.results_path or (guards.dry_run and not output.as_json):
                write.held()
            yield write
        write.save()
        write.write_results()


@contextmanager
def _advice(guards: Guards, request_id: str | None) -> Iterator[None]:
    try:
        yield
    except AbortedError as error:
        if guards.save and guards.expected_revision is None:
            error.add_note("Another write came during the dry run, so no plan was saved.")
        raise
    except (KeyboardInterrupt, UnavailableError, DeadlineExceededError) as error:
        if not guards.is_dry_run:
            flag = f"--request-id {request_id}"
            error.add_note(f"Repeat the command with {flag} to be sure that it happens once.")
        raise


def _inherit_availability(parts: Iterable[Any], held: Iterable[Any]) -> None:
    marked = {part.id: part.availability for part in held}
    for part in parts:
        part.availability = part.availability or marked.get(part.id, 0)


def _switched(parts: Iterable[Any], ids: Iterable[str], availability: int) -> Iterator[Any]:
    wanted = set(ids)
    for part in parts:
        if part.id in wanted and (part.availability or pb.AVAILABILITY_UP) != availability:
            copy = type(part).FromString(part.SerializeToString())
            copy.availability = availability
            yield copy


def _has_unknown_fields(message: Message) -> bool:
    known = type(message).FromString(message.SerializeToString())
    known.DiscardUnknownFields()
    return known.ByteSize() != message.ByteSize()
