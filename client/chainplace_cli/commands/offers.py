"""What may come next on a command line, read from the commands' own options."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Sequence
from enum import EnumType
from pathlib import Path
from typing import Any

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.options import Connection
from chainplace_cli.completion.shells import Line, Offers
from chainplace_cli.results.selection import label_values
from chainplace_cli.results.snapshot import TABLES
from chainplace_client import Client

_DAEMON_SECONDS = 1
_CHOICES: dict[str, Sequence[str]] = {
    "--algorithm": ("auto", "ilp", "greedy", "lp-heuristic"),
    "--table": TABLES,
    "--priority": tuple("01234567"),
}


def _ids(parts: Iterable[Any]) -> list[str]:
    return [part.id for part in parts]


def _labels(held: pb.Scenario) -> list[str]:
    return [f"{key}={value}" for key, values in label_values(held).items() for value in values]


# By an option's first flag, or an argument's name in the help.
_HELD: dict[str, Callable[[pb.Scenario], Iterable[str]]] = {
    **dict.fromkeys(["ID", "--id"], lambda held: _ids(held.commodities)),
    **dict.fromkeys(["--node", "--avoid-node", "NODE"], lambda held: _ids(held.network.nodes)),
    **dict.fromkeys(["--link", "--avoid-link"], lambda held: _ids(held.network.links)),
    "--function": lambda held: _ids(held.network.functions),
    "--risk": lambda held: (risk for link in held.network.links for risk in link.risks),
    "--diverse-group": lambda held: (each.diverse_group for each in held.commodities),
    "--label": _labels,
    "--drop-label": label_values,
}


def offers_for(root: Any, words: list[str], line: Line) -> Offers:
    """`words` are those of `line`, with the command's name first."""
    command = root
    while words and words[0] in getattr(command, "commands", ()):
        command, words = command.commands[words[0]], words[1:]
    context = typer.Context(command, help_option_names=["--help"])
    parameters = command.get_params(context)
    options = {
        flag: each
        for each in parameters
        if each.param_type_name == "option" and not each.hidden
        for flag in (*each.opts, *each.secondary_opts)
    }
    if hasattr(command, "commands") and not line.partial.startswith("-"):
        listed = {name: each for name, each in command.commands.items() if not each.hidden}
        return Offers({name: _first_sentence(each.help) for name, each in listed.items()})
    given, awaited = 0, None
    for word in (*words, *filter(None, [line.flag[:-1]])):
        if awaited:
            awaited = None
        elif word in options:
            awaited = None if options[word].is_flag else options[word]
        else:
            given += word == "-" or not word.startswith("-")
    arguments = [each for each in parameters if each.param_type_name == "argument"]
    left = arguments[given:] or [each for each in arguments if each.nargs < 0]
    if not awaited and (line.partial.startswith("-") or not left):
        flags = (flag for flag in options if flag.startswith("--"))
        return Offers({flag: _first_sentence(options[flag].help) for flag in flags})
    return _values(awaited or left[0], command, words)


def _values(parameter: Any, command: Any, words: list[str]) -> Offers:
    metavar, is_argument = parameter.metavar or "", parameter.param_type_name == "argument"
    name = metavar if is_argument or metavar == "NODE" else parameter.opts[0]
    kind = parameter.type_descriptor.annotation
    choices: Iterable[str]
    if name in _CHOICES:
        choices = _CHOICES[name]
    elif isinstance(kind, EnumType):
        choices = map(str, kind)
    elif "|" in metavar:
        choices = metavar.split("|")
    elif name in _HELD:
        choices = filter(None, _HELD[name](_held_scenario(command, words)))
    else:
        return Offers(are_files=is_argument or kind is Path or metavar in ("FILE", "PROGRAM"))
    return Offers(dict.fromkeys(choices, ""))


def _held_scenario(command: Any, words: list[str]) -> pb.Scenario:
    """From the daemon that the line or the environment names. It is asked once, and briefly."""
    values = command.make_context("", list(words), resilient_parsing=True).params
    fields = {each.name: values.get(each.name) for each in dataclasses.fields(Connection)}
    fields["retry"] = 0
    for name in ("ca", "cert", "key", "token_file"):
        fields[name] = fields[name] and os.path.expanduser(fields[name])
    with Client(**Connection(**fields).settings()) as client:
        return client.get_state(timeout=_DAEMON_SECONDS).scenario


def _first_sentence(help: str | None) -> str:
    return (help or "").partition(". ")[0].partition("\n")[0].removesuffix(".")
