"""A chain written on one line: nat > fw > ids."""

import re

from chainplace_client._dicts.errors import BadValue, quoted

ARROW = re.compile("--?>|=>|[>→⇒»]")
COMMA = re.compile(r"[,;|\n]")


def parse_chain(text: str) -> list[str]:
    """A total order, in which a function may repeat."""
    if COMMA.search(text):
        raise BadValue(f"{quoted(text)} is not a chain; write it like nat > fw > ids")
    return split_steps(text) if text.strip() else []


def split_steps(text: str) -> list[str]:
    steps = [step.strip() for step in ARROW.split(text)]
    if not all(steps):
        raise BadValue(f'{quoted(text.strip())} lacks a function on one side of a ">"')
    return steps
