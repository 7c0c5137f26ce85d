"""The command that keeps a network as the daemon holds it, through the user's program."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from chainplace_cli.commands.options import Connection, OptionGroup, panel
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.terminal.output import note
from chainplace_client import FailedPreconditionError, Reconciler
from chainplace_client._addresses import DEFAULT_ADDRESS, parse_addresses
from chainplace_client._client import _check_timeout

_MOST_SECONDS = 1_000_000
_LONGEST_PAUSE_SECONDS = 30
_pace = panel("Pace")


def _seconds(value: float | None) -> float | None:
    if value is not None and not 0 < value <= _MOST_SECONDS:
        raise typer.BadParameter(f"give seconds above 0, and at most {_MOST_SECONDS:,}")
    return value


@dataclass(frozen=True)
class Pace(OptionGroup):
    parallel: Annotated[
        int, _pace(min=1, metavar="N", help="How many actions run at once; 8 by default.")
    ] = 8
    time_limit: Annotated[
        float,
        _pace(metavar="SECONDS", callback=_seconds, help="For each action; 60 by default."),
    ] = 60
    backoff: Annotated[
        float,
        _pace(metavar="SECONDS", callback=_seconds, help="The first pause; 0.25 by default."),
    ] = 0.25
    max_backoff: Annotated[
        float | None,
        _pace(metavar="SECONDS", callback=_seconds, help="It doubles up to this; 30 by default."),
    ] = None
    give_up: Annotated[
        float,
        _pace(
            metavar="SECONDS",
            callback=_seconds,
            help="With --once, exit with 1 after being stuck so long; 60 by default.",
        ),
    ] = 60

    @property
    def pauses(self) -> tuple[float, float]:
        longest = self.max_backoff or max(self.backoff, _LONGEST_PAUSE_SECONDS)
        return min(self.backoff, longest), longest


def reconcile(
    *,
    program: Annotated[
        str,
        typer.Option("--exec", metavar="PROGRAM", help="Run for each action, with JSON on stdin."),
    ],
    record: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help='Keep what is deployed here, and do not ask the program. "none" only asks it.',
        ),
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Exit when the held revision is deployed.")
    ] = False,
    set_network: Annotated[
        bool, typer.Option("--set-network", help="Also give the program the network.")
    ] = False,
    allow_teardown: Annotated[
        bool,
        typer.Option("--allow-teardown", help="Obey a daemon that knows nothing that is deployed."),
    ] = False,
    metrics: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve Prometheus metrics here.")
    ] = None,
    pace: Pace,
    connection: Connection,
) -> None:
    """Carry out each revision's steps on your network, through a program of yours."""
    from chainplace_cli.reconciling.driver import ProgramDriver
    from chainplace_cli.reconciling.metrics import serving_metrics
    from chainplace_cli.reconciling.program import Program, find_program
    from chainplace_cli.reconciling.record import default_path, open_record
    from chainplace_cli.reconciling.running import Once, printing_log, run_until

    path, stopping = find_program(program), threading.Event()
    with connection.connect(wait_for_restart=not once) as client, ExitStack() as stack:
        if connection.timeout is not None:
            _check_timeout(connection.timeout)
            client._timeout = connection.timeout
        revision = client.get_state(timeout=connection.timeout).revision if once else None
        if revision == 0:
            raise FailedPreconditionError("the daemon is empty, so nothing was changed")
        kept = None
        if record != "none":
            default = default_path(path, parse_addresses(connection.server or DEFAULT_ADDRESS))
            kept = stack.enter_context(open_record(default if record is None else Path(record)))
        driver = ProgramDriver(
            Program(path, pace.time_limit, (kept.lock,) if kept else ()),
            kept,
            client.get_state,
            stopping,
            asks=record in (None, "none"),
            tells_network=set_network,
        )
        reconciler = Reconciler(
            client,
            driver,
            parallel=pace.parallel,
            backoff_seconds=pace.pauses,
            allow_teardown=allow_teardown,
        )
        if metrics not in (None, "none"):
            bound = stack.enter_context(serving_metrics(str(metrics), lambda: reconciler.status))
            note(f"Metrics are at http://{bound}/metrics", "dim")
        stack.enter_context(printing_log())
        if revision is None:
            note("Following the daemon; Ctrl-C stops.", "dim")
            run_until(reconciler, lambda status: False, stopping)
            return
        single = Once(revision, pace.give_up)
        was_signalled = run_until(reconciler, single.is_over, stopping)
    if not single.is_deployed(reconciler.status):
        why = "interrupted" if was_signalled else f"stuck for {pace.give_up:g} s"
        note(f"chainplace: {why}, and revision {revision} is not deployed", "red")
        raise typer.Exit(ExitCode.INTERRUPTED if was_signalled else ExitCode.FAILED)
