"""The command that prints a shell's completion script."""

from typing import Annotated

import typer

from chainplace_cli.completion.shells import Shell


def completion(shell: Annotated[Shell, typer.Argument(metavar="bash|zsh|fish")]) -> None:
    """Print the script that completes commands, options and ids in your shell."""
    print(shell.script, end="")
