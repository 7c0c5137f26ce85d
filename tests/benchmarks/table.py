"""A benchmark's command line, and its table of figures."""

import argparse
from typing import NamedTuple


class Row(NamedTuple):
    measure: str
    figure: str


def parser_for(parts, description):
    parser = argparse.ArgumentParser(description=description)

    def part(name):
        if name not in parts:
            raise argparse.ArgumentTypeError(f"no such part: {name}")
        return name

    names = ", ".join(parts)
    parser.add_argument("parts", nargs="*", type=part, metavar="PART", help=f"any of {names}")
    return parser


def print_table(parts, chosen, setting):
    """Run the chosen parts, or all of them. Each takes `setting`, and yields rows."""
    print("| Measure | Figure |\n|---|---|")
    for name in chosen or parts:
        for row in parts[name](setting):
            print(f"| {row.measure} | {row.figure} |", flush=True)
