"""The entry point: the list of commands, and failures turned into a message and an exit code."""

import contextlib
import importlib
import io
import itertools
import os
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from chainplace_cli.commands import faults
from chainplace_cli.commands.options import expand_groups
from chainplace_cli.completion.shells import Line, Shell, answer
from chainplace_cli.exit_codes import BY_STATUS, ExitCode
from chainplace_cli.files import FileError
from chainplace_cli.lab.errors import LabError, NoLabError, RefusedError
from chainplace_cli.terminal.output import note
from chainplace_client import ChainplaceError

# By the heading of the help. A second name is that of the RPC. The functions are in commands/.
_COMMANDS: dict[str, dict[tuple[str, ...], str]] = {
    "On their own": {
        ("demo",): "demo.demo",
        ("solve",): "solve.solve",
        ("import",): "import_files.import_files",
        ("generate",): "generate.generate",
        ("completion",): "completion.completion",
    },
    "Read a daemon": {
        ("state", "get-state"): "state.state",
        ("show", "get-commodity"): "show.show",
        ("watch",): "state.watch",
        ("failures", "analyze-failures"): "failures.failures",
        ("view",): "view.view",
        ("export",): "export.export",
        ("diff",): "diff.diff",
        ("reconcile",): "reconcile.reconcile",
    },
    "Write to a daemon": {
        ("place",): "solve.place",
        ("reoptimize",): "solve.reoptimize",
        ("add", "add-commodity"): "commodities.add",
        ("update", "update-commodity"): "commodities.update",
        ("remove", "remove-commodity"): "commodities.remove",
        ("lock",): "commodities.lock",
        ("unlock",): "commodities.unlock",
        ("batch", "change-commodities"): "batch.batch",
        ("network", "update-network"): "network.update_network",
        ("mark", "set-availability"): "network.set_availability",
        ("drain",): "network.drain",
        ("adopt",): "state.adopt",
        ("apply",): "plans.apply",
    },
}
_LAB_COMMANDS = {
    "up": "lab.up",
    "status": "lab.status",
    "exec": "lab.execute",
    "probe": "lab.probe",
    "demo": "lab_demo.demo",
}
_CONTEXT: dict[str, Any] = {"help_option_names": ["-h", "--help"]}
# The options that take no value.
_FLAGS = (
    *("--json", "--tls", "--insecure", "--dry-run", "--all", "--help", "-h"),
    *("--waiting", "--failures", "--no-failures"),
    *("--replace", "--require-all", "--keep-waiting", "--hairpin", "--all-or-nothing", "--steps"),
    *("--hitless", "--shorten-routes", "--retry-waiting", "--locked", "--unlocked"),
    *("--preempt", "--service", "--once", "--set-network", "--allow-teardown"),
    *("--host-at-source", "--no-fold", "--network-demands", "--no-network-demands"),
)


def main(arguments: Sequence[str] | None = None) -> int:
    # gRPC would log each failed handshake, ahead of the message that explains it.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if arguments[:1] == ["__complete"]:
        return _complete(*arguments[1:])
    arguments = _command_first(arguments)
    if arguments[:1] == ["lab"]:
        arguments[1:] = _command_first(arguments[1:]) or ["--help"]
    try:
        return _run(arguments or ["--help"])
    except BrokenPipeError:
        # The reader has what it wants, as with `| head`. Python would flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.FAILED
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("CHAINPLACE_DEBUG"):
            raise
        code, lines = _explain(error, arguments)
        note(f"chainplace: {lines[0]}", "red")
        for line in (*lines[1:], *getattr(error, "__notes__", ())):
            note(f"  {line}")
        return code


def _run(arguments: list[str]) -> int:
    command = typer.main.get_command(_app(arguments[0]))
    _hide_flag_types(command)
    try:
        with command.make_context("chainplace", list(arguments)) as context:
            command.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    finally:
        sys.stdout.flush()
    return ExitCode.OK


def _complete(shell: str = "", text: str = "", replaced: str = "", *_: str) -> int:
    """For the scripts of `completion`. It says nothing if it fails, as someone is typing."""
    from chainplace_cli.commands.offers import offers_for

    with contextlib.suppress(Exception, KeyboardInterrupt):
        line = Line.parse(text)
        words = _command_first(line.words)
        offers = offers_for(typer.main.get_command(_app("".join(words[:1]))), words, line)
        print(*answer(Shell(shell), line, offers, replaced), sep="\n")
    return ExitCode.OK


def _hide_flag_types(command: Any) -> None:
    """The help would show <bool> after each flag, as if it took a value."""
    for option in command.get_params(typer.Context(command, **_CONTEXT)):
        if getattr(option, "is_flag", False):
            option.metavar = ""
    for each in getattr(command, "commands", {}).values():
        _hide_flag_types(each)


def _app(chosen: str) -> typer.Typer:
    """Only the chosen command is imported and gets its options, as both take a while."""
    app = typer.Typer(add_completion=False, context_settings=_CONTEXT)
    app.callback()(_root)
    for heading, commands in _COMMANDS.items():
        for (name, *aliases), path in commands.items():
            is_chosen = chosen in (name, *aliases)
            if _is_command(chosen) and not is_chosen:
                continue
            function = _function(path)
            expanded = expand_groups(function) if is_chosen else lambda: None
            also = "".join(f" Also: {alias}." for alias in aliases)
            app.command(name, rich_help_panel=heading, help=f"{function.__doc__}{also}")(expanded)
            for alias in aliases:
                app.command(alias, hidden=True)(expanded)
    group = typer.Typer(help="Send real packets along the placement, in Linux namespaces.")
    for name, path in _LAB_COMMANDS.items() if chosen == "lab" else ():
        group.command(name)(expand_groups(_function(path)))
    app.add_typer(group, name="lab", rich_help_panel="On their own")
    return app


def _function(path: str) -> Callable[..., None]:
    module, name = f"chainplace_cli.commands.{path}".rsplit(".", 1)
    function: Callable[..., None] = getattr(importlib.import_module(module), name)
    return function


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"chainplace {version('chainplace')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Place network functions and route service chains at least cost. Begin with: demo."""


def _is_command(word: str) -> bool:
    return word == "lab" or any(
        word in names for commands in _COMMANDS.values() for names in commands
    )


def _command_first(arguments: list[str]) -> list[str]:
    """Let options come before the command too, so that an alias can hold --server."""
    arguments = list(itertools.dropwhile("--".__eq__, arguments))
    is_value = False
    for position, word in enumerate(arguments):
        if not is_value and not word.startswith("-"):
            return [word, *arguments[:position], *arguments[position + 1 :]]
        is_value = not is_value and "=" not in word and word not in _FLAGS
    return arguments


def _explain(error: BaseException, arguments: list[str]) -> tuple[ExitCode, list[str]]:
    match error:
        case KeyboardInterrupt():
            return ExitCode.INTERRUPTED, ["interrupted"]
        case typer.TyperException():
            command = f" {arguments[0]}" if arguments and _is_command(arguments[0]) else ""
            if command == " lab" and arguments[1] in _LAB_COMMANDS:
                command += f" {arguments[1]}"
            return ExitCode.BAD_INPUT, [error.format_message(), f"See: chainplace{command} --help"]
        case FileError():
            return ExitCode.BAD_INPUT, [str(error)]
        case LabError():
            codes = {NoLabError: ExitCode.UNAVAILABLE, RefusedError: ExitCode.REFUSED}
            return codes.get(type(error), ExitCode.FAILED), [str(error)]
        case ChainplaceError():
            return BY_STATUS.get(error.code, ExitCode.FAILED), faults.explain(error)
        case OSError(filename=str() as name):
            return ExitCode.FAILED, [f"{name}: {error.strerror}"]
        case OSError():
            return ExitCode.FAILED, [error.strerror or str(error)]
        case UnicodeError():
            return ExitCode.BAD_INPUT, ["an argument is not valid text in this locale's encoding"]
    hint = "This is a fault in chainplace. CHAINPLACE_DEBUG=1 shows where."
    return ExitCode.FAILED, [f"{type(error).__name__}: {error}", hint]
