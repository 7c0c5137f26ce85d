"""Readers of the files that people have. Parsers load only when a file needs them."""

from chainplace_cli.files.errors import FileError
from chainplace_cli.files.messages import read_message, read_scenario

__all__ = ["FileError", "read_message", "read_scenario"]
