"""When a map was made, and of what."""

import os
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import typer


@dataclass(frozen=True)
class Origin:
    made: datetime
    kind: Literal["daemon", "file", "demo"]
    name: str = ""  # The daemon's address, or the file's name.
    repair_flags: str = ""  # Those that the failure analysis was made with.


def current_time() -> datetime:
    """Now, or SOURCE_DATE_EPOCH for a reproducible page."""
    epoch = os.environ.get("SOURCE_DATE_EPOCH")
    if not epoch:
        return datetime.now(UTC)
    try:
        return datetime.fromtimestamp(int(epoch), UTC)
    except (ValueError, OverflowError, OSError):
        why = f'"{epoch}" is not a whole number of seconds since 1970'
        raise typer.BadParameter(why, param_hint="SOURCE_DATE_EPOCH") from None
