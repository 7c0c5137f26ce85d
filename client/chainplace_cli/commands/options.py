"""Options that several commands share.

A command that has a parameter of an OptionGroup type gets all of that group's options.
"""

import dataclasses
import errno
import functools
import inspect
import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from chainplace_cli.terminal.output import start_notices
from chainplace_client import Client
from chainplace_client._addresses import DEFAULT_ADDRESS, parse_addresses
from chainplace_client._requests import SolveArguments, WriteArguments

# Someone at a terminal would rather hear at once that the only daemon is away.
_SINGLE_DAEMON_RETRY_SECONDS = 3

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the reply as JSON.")]
AllFlag = Annotated[bool, typer.Option("--all", help="Show every row of the tables.")]
ReplaceFlag = Annotated[
    bool,
    typer.Option("--replace", help="Allow dropping a held commodity, or no longer serving one."),
]
AllOrNothingFlag = Annotated[
    bool,
    typer.Option(
        "--all-or-nothing", help="If anything would be rejected, change nothing, and exit with 3."
    ),
]


class OptionGroup:
    """A dataclass whose fields are options, or groups in turn."""


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer must see it: with each group's fields in place of the group."""
    parameters = list(_flattened(command))

    @functools.wraps(command)
    def run(**values: Any) -> None:
        _call(command, values)

    keywords = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _is_group(kind: object) -> bool:
    return inspect.isclass(kind) and issubclass(kind, OptionGroup)


def _flattened(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for each in inspect.signature(function, eval_str=True).parameters.values():
        yield from _flattened(each.annotation) if _is_group(each.annotation) else [each]


def _call(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    arguments = {
        name: _call(each.annotation, values) if _is_group(each.annotation) else values[name]
        for name, each in inspect.signature(function, eval_str=True).parameters.items()
    }
    return function(**arguments)


def panel(title: str) -> Callable[..., Any]:
    """typer.Option for the options under one heading of the help."""
    return functools.partial(typer.Option, rich_help_panel=title, show_default=False)


_connection, _guard, _solving = panel("Connection"), panel("Guards"), panel("Solving")

ThreadsOption = Annotated[
    int | None,
    _solving(
        min=1,
        max=256,
        metavar="N",
        help="The most that the private daemon solves with; one for each usable core by default.",
    ),
]


def refuse_threads(threads: int | None) -> None:
    """For a command that was given no scenario, and so starts no daemon."""
    if threads is not None:
        why = "it needs a scenario; your own daemon takes --solver-threads"
        raise typer.BadParameter(why, param_hint="--threads")


def check_output(
    path: Path, inputs: Iterable[str | None], option: str, *, allow_stdout: bool = True
) -> None:
    """Fail before a long solve, not after it."""
    if str(path) == "-" and not allow_stdout:
        raise typer.BadParameter("give a file, as the answer goes to stdout", param_hint=option)
    if not path.parent.is_dir():
        raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), str(path.parent))
    if path.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    for file in inputs:
        if file and file != "-" and path.resolve() == Path(file).resolve():
            raise typer.BadParameter(f"it would replace the input {file}", param_hint=option)


@dataclass(frozen=True)
class Connection(OptionGroup):
    server: Annotated[
        list[str] | None,
        _connection(
            "--server",
            "-s",
            envvar="CHAINPLACE_SERVER",
            metavar="HOST:PORT",
            help=f"The daemon; {DEFAULT_ADDRESS} by default. Give several to follow a failover.",
        ),
    ] = None
    timeout: Annotated[
        float | None,
        _connection(metavar="SECONDS", help="A deadline for the call and its retries."),
    ] = None
    retry: Annotated[
        float | None,
        _connection(metavar="SECONDS", help="How long to retry while no daemon serves."),
    ] = None
    tls: Annotated[
        bool, _connection("--tls", envvar="CHAINPLACE_TLS", help="Use TLS; the next four imply it.")
    ] = False
    ca: Annotated[
        Path | None,
        _connection("--ca", "--tls-ca", envvar="CHAINPLACE_CA", help="The authorities to trust."),
    ] = None
    # The daemon reads CHAINPLACE_TLS_CERT and CHAINPLACE_TLS_KEY for its own certificate.
    cert: Annotated[
        Path | None,
        _connection("--cert", "--tls-cert", envvar="CHAINPLACE_CERT", help="A client certificate."),
    ] = None
    key: Annotated[
        Path | None, _connection("--key", "--tls-key", envvar="CHAINPLACE_KEY", help="Its key.")
    ] = None
    server_name: Annotated[
        str | None,
        _connection(
            envvar="CHAINPLACE_SERVER_NAME",
            metavar="NAME",
            help="The name in the daemon's certificate, if it is not the address's.",
        ),
    ] = None
    token_file: Annotated[
        Path | None,
        _connection(
            envvar="CHAINPLACE_CLIENT_TOKEN_FILE",
            help="A file with a bearer token. CHAINPLACE_TOKEN may hold the token instead.",
        ),
    ] = None
    insecure: Annotated[
        bool, _connection("--insecure", help="Allow a token to leave this machine without TLS.")
    ] = False

    def settings(self) -> dict[str, Any]:
        """The arguments of a `Client`."""
        return {
            "addresses": parse_addresses(self.server or DEFAULT_ADDRESS),
            "retry_seconds": self.retry,
            "tls": self.tls,
            "ca_file": self.ca,
            "cert_file": self.cert,
            "key_file": self.key,
            "server_name": self.server_name,
            # Never an option, since other users can read a command line.
            "token": None if self.token_file else os.environ.get("CHAINPLACE_TOKEN") or None,
            "token_file": self.token_file,
            "insecure": self.insecure,
        }

    def connect(self, *, wait_for_restart: bool = False) -> Client:
        """`wait_for_restart` retries a single daemon for as long as a failover would get."""
        client = Client(**self.settings())
        client._transport.on_starting = start_notices()
        if len(client._transport.peers) == 1 and not wait_for_restart:
            client._transport.seconds_after_contact = _SINGLE_DAEMON_RETRY_SECONDS
        return client


@dataclass(frozen=True)
class Guards(OptionGroup):
    request_id: Annotated[
        str | None, _guard(metavar="ID", help="A repeat with this id gets the first answer.")
    ] = None
    expected_revision: Annotated[
        int | None,
        _guard(min=0, metavar="N", help="Refuse unless this is the revision."),
    ] = None
    dry_run: Annotated[bool, _guard("--dry-run", help="Answer, but change nothing.")] = False
    save: Annotated[
        Path | None,
        _guard(metavar="FILE", help="Make a dry run, and keep its plan for: chainplace apply."),
    ] = None

    @property
    def is_dry_run(self) -> bool:
        return self.dry_run or self.save is not None

    def keywords(self) -> WriteArguments:
        return {
            "request_id": self.request_id or (None if self.is_dry_run else uuid.uuid4().hex),
            "expected_revision": self.expected_revision,
            "dry_run": self.is_dry_run,
        }


@dataclass(frozen=True)
class Solving(OptionGroup):
    algorithm: Annotated[
        str | None,
        _solving("--algorithm", "-a", metavar="NAME", help="auto, ilp, greedy or lp-heuristic."),
    ] = None
    time_limit_seconds: Annotated[
        float | None,
        _solving("--time-limit", "-t", metavar="SECONDS", help="10 by default."),
    ] = None
    gap: Annotated[
        float | None,
        _solving(metavar="SHARE", help="Stop once this gap is proved; 0.0001 by default."),
    ] = None
    seed: Annotated[
        int | None,
        _solving(min=0, metavar="N", help="The same seed gives the same search."),
    ] = None
    max_moves: Annotated[
        int | None,
        _solving(min=0, metavar="N", help="How many commodities a re-plan may move."),
    ] = None

    def keywords(self) -> SolveArguments:
        return cast(SolveArguments, dataclasses.asdict(self))


_HitlessFlag = Annotated[
    bool, _solving("--hitless", help="Choose only among answers whose steps interrupt nothing.")
]
_PreemptFlag = Annotated[
    bool, _solving("--preempt", help="Stop serving lower priorities for what would be rejected.")
]


@dataclass(frozen=True)
class Admitting(Solving):
    """For adds, updates, batches and repairs."""

    hitless: _HitlessFlag = False
    make_room: Annotated[
        int | None,
        _solving(min=0, metavar="N", help="Move up to so many others to make room, hitlessly."),
    ] = None
    preempt: _PreemptFlag = False


@dataclass(frozen=True)
class Reoptimizing(Solving):
    hitless: _HitlessFlag = False
    move_cost: Annotated[
        float | None,
        _solving(metavar="COST", help="Count this much for each move, beside the cost."),
    ] = None
    preempt: _PreemptFlag = False


@dataclass(frozen=True)
class Replanning(Reoptimizing):
    shorten_routes: Annotated[
        bool,
        _solving("--shorten-routes", help="Also move what gets fewer links at no more cost."),
    ] = False
