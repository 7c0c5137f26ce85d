"""What a table is a table of."""

import re

from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.columns import SURELY_MISSPELT, WEAK_FIELDS, nearest_column
from chainplace_cli.importing.formats.tables.grid import Grid
from chainplace_cli.importing.formats.tables.headers import (
    KEYS,
    MAX_COLUMNS,
    Header,
    all_named,
    named,
)
from chainplace_cli.importing.mapping import Mappings
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind

_TITLES = {
    Kind.NODES: "node|site|pops?\\b|router|device",
    Kind.LINKS: "link|edge|circuit|cable",
    Kind.FUNCTIONS: "function|vnf|catalog",
    Kind.RULES: "rule|affinity",
    Kind.COMMODITIES: "commodit|demand|flow|traffic|chains|service",
}


def kinds_in(title: str) -> list[Kind]:
    """Those that the name of a file or a sheet speaks of."""
    return [kind for kind, words in _TITLES.items() if re.search(words, title.lower())]


def fitting_kinds(title: str, header: Header, mappings: Mappings) -> list[Kind]:
    """The kinds that know most of the columns. The title counts for a little over one."""
    written = {heading.name.lower() for heading in header.columns}
    scores = {}
    for kind in Kind:
        fields = named(kind, header.columns, mappings)
        weak = all_named(kind, header.columns, mappings) & WEAK_FIELDS
        scores[kind] = (
            len(fields)
            + 1.5 * bool(fields and kind in kinds_in(title))
            + 0.25 * written.issuperset(KEYS[kind])
            - 0.5 * (not fields.issuperset(KEYS[kind]))
            + 0.25 * _has_distinctive_column(kind, fields, header)
            # Weak fields break a tie, or tell what a table of ids amends.
            + (0.875 * bool(weak - {"label", "labels"}) if fields == {"id"} else 0)
            + len(weak) / 64
        )
    return [kind for kind in Kind if scores[kind] == max(scores.values())]


def choose_kind(grid: Grid, header: Header, options: Options, note: Note) -> Kind:
    best = fitting_kinds(grid.file_title or grid.title, header, options.mappings)
    if best == [Kind.LINKS, Kind.COMMODITIES] and options.is_only_table:
        note(f"{grid.name}: took its rows for links, as nothing else gives a network")
    elif len(best) > 1:
        raise grid.error(
            f"these columns fit a table of {' or of '.join(best)}; "
            f"give it as {' or '.join(map(grid.kind_flag, best))}",
            header.lines[0],
        )
    return best[0]


def _has_distinctive_column(kind: Kind, fields: set[str], header: Header) -> bool:
    """Functions have cores too, and commodities a latency, but seldom with nothing else."""
    distinctive = {Kind.NODES: "cores", Kind.LINKS: "latency_ms"}.get(kind)
    if distinctive is None or distinctive in fields:
        return distinctive is not None
    near = (nearest_column(kind, h.name, SURELY_MISSPELT) for h in header.columns[:MAX_COLUMNS])
    return any(column and column.field == distinctive for column in near)
