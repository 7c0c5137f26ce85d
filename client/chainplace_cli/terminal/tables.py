"""Replies as tables for people."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from rich import box
from rich.table import Column, Table

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.errors import counted
from chainplace_cli.terminal import wording
from chainplace_cli.terminal.output import console, plain, say
from chainplace_client._dicts.errors import some

T = TypeVar("T")
Facts = dict[str, str]

ROWS = 15
_LEAST_TEXT_WIDTH = 6
_NUMERIC = {"Latency ms", "Count", "Load Mbit/s", "Mbit/s", "Of", "Use", "Cores", "Step"}
_NUMERIC |= {"Priority", "Replies Mbit/s", "Served", "Served Mbit/s", "Waiting", "Waiting Mbit/s"}
_SERVICE_COLUMNS: tuple[tuple[str, str, Callable[[Any], str]], ...] = (
    ("Priority", "priority", str),
    ("Replies Mbit/s", "return_mbps", wording.figure),
    ("Group", "diverse_group", str),
)


def show_facts(facts: Facts) -> None:
    grid = Table.grid(Column(style="bold", no_wrap=True), Column(overflow="fold"), padding=(0, 2))
    for name, value in facts.items():
        grid.add_row(name, plain(value))
    print_table(grid)


def print_table(table: Table) -> None:
    if console().is_terminal:
        _keep_figures_whole(table)
        console().print(table)
    else:
        for line in console().render_lines(table, pad=False):
            print("".join(segment.text for segment in line).rstrip())


def _keep_figures_whole(table: Table) -> None:
    """Rich narrows all columns alike, and so would break a figure over two lines."""
    screen = console()
    unlimited = screen.options.update_width(2 * screen.width)
    if table.box is None or screen.measure(table, options=unlimited).maximum <= screen.width:
        return
    table.padding = (0, 1, 0, 0)
    figures = [column for column in table.columns if column.justify == "right"]
    widths = [  # A heading may wrap: the least that it measures is its longest word.
        max([screen.measure(each.header).minimum, *(screen.measure(c).maximum for c in each.cells)])
        for each in figures
    ]
    texts, gaps = len(table.columns) - len(figures), 2 * (len(table.columns) - 1)
    if sum(widths) + gaps + texts * _LEAST_TEXT_WIDTH <= screen.width:
        for column, width in zip(figures, widths, strict=True):
            column.width = width


def new_table(*headings: str, numeric: Iterable[str] = _NUMERIC) -> Table:
    columns = (
        Column(heading, justify="right" if heading in numeric else "left", overflow="fold")
        for heading in headings
    )
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def show_rows(
    headings: Sequence[str],
    items: Sequence[T],
    cells: Callable[[T], Iterable[str]],
    every: bool,
    numeric: Iterable[str] = _NUMERIC,
) -> None:
    if not items:
        return
    table = new_table(*headings, numeric=numeric)
    shown = items if every else items[:ROWS]
    for item in shown:
        table.add_row(*map(plain, cells(item)))
    print_table(table)
    if len(shown) < len(items):
        say(f"and {len(items) - len(shown):,} more; --all shows them", "dim")
    say()


def show_routes(
    routes: Sequence[pb.Route], every: bool = True, known: Iterable[pb.Commodity] = ()
) -> None:
    headings, cells = _service_columns(routes, known)
    show_rows(
        ("Commodity", *headings, "Latency ms", "Route (functions)"),
        routes,
        lambda route: (*cells(route.commodity), f"{route.latency_ms:,.2f}", wording.path(route)),
        every,
    )


def show_rejections(
    rejections: Sequence[pb.Rejection], every: bool = True, known: Iterable[pb.Commodity] = ()
) -> None:
    headings, cells = _service_columns(rejections, known)
    show_rows(
        ("Not served", *headings, "Reason", "Why"),
        rejections,
        lambda each: (*cells(each.commodity), wording.reason(each), wording.why(each)),
        every,
    )


def _service_columns(
    answers: Iterable[pb.Route | pb.Rejection], known: Iterable[pb.Commodity]
) -> tuple[list[str], Callable[[str], list[str]]]:
    """The headings of the fields that any row sets, and for an id, itself and those cells."""
    by_id = {each.id: each for each in known}
    shown = [by_id[each.commodity] for each in answers if each.commodity in by_id]
    used = {
        heading: (name, word)
        for heading, name, word in _SERVICE_COLUMNS
        if any(getattr(each, name) for each in shown)
    }

    def cells(id: str) -> list[str]:
        held = by_id.get(id)
        return [id, *(word(getattr(held, name)) if held else "" for name, word in used.values())]

    return list(used), cells


def show_changes(
    changes: pb.Changes,
    every: bool,
    routes: Sequence[pb.Route] = (),
    rejections: Sequence[pb.Rejection] = (),
    known: Sequence[pb.Commodity] = (),
) -> None:
    """A write's own answers come first. Its changes lack those that stay, or are not held."""
    all_routes = {each.commodity: each for each in (*routes, *changes.routes)}
    all_rejections = {each.commodity: each for each in (*rejections, *changes.rejections)}
    show_routes(list(all_routes.values()), every, known)
    show_rows(
        ("Node", "Function", "Count", "Load Mbit/s"),
        changes.instances,
        lambda each: (each.node, each.function, str(each.count), wording.figure(each.load_mbps)),
        every,
    )
    show_rejections(list(all_rejections.values()), every, known)


def show_busiest_links(state: pb.GetStateResponse, every: bool, with_idle: bool = False) -> None:
    links = {link.id: link for link in state.scenario.network.links}

    def load(use: pb.LinkUse) -> float:
        return max(use.forward_mbps, use.reverse_mbps)

    def cells(use: pb.LinkUse) -> Iterable[str]:
        ends = [links[use.link].source, links[use.link].target]
        return (
            use.link,
            " > ".join(ends if use.forward_mbps >= use.reverse_mbps else ends[::-1]),
            wording.figure(load(use)),
            wording.figure(use.bandwidth_mbps),
            f"{load(use) / use.bandwidth_mbps:.1%}",
        )

    shown = state.link_use if with_idle else filter(load, state.link_use)
    used = sorted(shown, key=lambda use: -load(use) / use.bandwidth_mbps)
    show_rows(("Link", "Busier direction", "Mbit/s", "Of", "Use"), used, cells, every)


def placement_facts(placement: pb.Placement) -> Facts:
    served, waiting = len(placement.routes), len(placement.rejections)
    facts = {"Served": f"{served:,} of {counted(served + waiting, 'commodity')}"}
    if waiting:
        facts["Waiting"] = f"{waiting:,}, with {wording.figure(placement.rejected_mbps)} Mbit/s"
    facts["Instances"] = f"{sum(each.count for each in placement.instances):,}"
    return facts | {"Cost": wording.cost(placement.cost)}


def network_facts(network: pb.Network) -> Facts:
    sizes = {
        "node": len(network.nodes),
        "link": len(network.links),
        "function": len(network.functions),
    }
    facts = {"Network": ", ".join(counted(size, noun) for noun, size in sizes.items())}
    for state in ("down", "draining"):
        for kind, parts in (("Nodes", network.nodes), ("Links", network.links)):
            if ids := [part.id for part in parts if wording.availability(part) == state]:
                facts[f"{kind} {state}"] = some(ids, ROWS)
    return facts


def change_summary(changes: pb.Changes) -> str:
    parts = [
        f"{counted(len(items), noun)} {verb}"
        for items, noun, verb in (
            (changes.routes, "route", "to set"),
            (changes.rejections, "commodity", "waiting"),
            (changes.removed, "commodity", "removed"),
            (changes.instances, "instance pool", "changed"),
        )
        if items
    ]
    return ", ".join(parts) or "no route or instance changes"


def listed(ids: Sequence[str], every: bool) -> str:
    """`2: web, mail`, or `none`."""
    return f"{len(ids):,}: {some(ids, len(ids) if every else ROWS)}" if ids else "none"
