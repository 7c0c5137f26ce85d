"""What the files lack: taken from a flag, or else assumed and reported."""

from collections import Counter
from collections.abc import Iterable
from statistics import median

from chainplace_cli.files.errors import FileError, Location, counted
from chainplace_cli.files.text import Note
from chainplace_cli.importing.geography import FIBRE_KM_PER_MS, distance_km
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, Part, Record
from chainplace_client._dicts.errors import nearest, quoted, some
from chainplace_client._dicts.fields import MAX_RATE_MBPS, MIN_RATE_MBPS, folded

_CORES = 20
_BANDWIDTH_MBPS = 10_000
_LINK_COST = 1
_LATENCY_MS = 1
_FUNCTION_CAPACITY_MBPS = 5_000
_FUNCTION_COST = 200


def fill_missing(whole: Part, options: Options, note: Note) -> None:
    nodes, links = whole.records[Kind.NODES], whole.records[Kind.LINKS]
    if not nodes:
        _add_nodes_from_links(whole, note)
    _fill_cores(nodes, options.cores, note)
    _fill_bandwidths(links, options.bandwidth_mbps, note)
    _fill_link_costs(links, options.link_cost, note)
    _refuse_doubtful_distances(whole)
    _fill_latencies(nodes, links, options.latency_ms, note)
    _scale_rates(whole.records[Kind.COMMODITIES], options.scale)
    _fill_chains(whole.records[Kind.COMMODITIES], options, note)
    _fill_functions(whole, options, note)
    _report_oversized_rates(whole.records[Kind.COMMODITIES], links, note)
    _report_unlinked_nodes(nodes, links, note)
    _report_unknown_sites(whole.records[Kind.FUNCTIONS], nodes, note)
    _report_missing_resources(whole.records[Kind.FUNCTIONS], nodes, note)
    _report_lone_members(whole.records[Kind.COMMODITIES], note)
    _report_like_names("risks", (r for link in links for r in link.fields.get("risks", ())), note)
    _report_like_names("zones", (node.fields.get("zone", "") for node in nodes), note)


def _lacking(records: list[Record], name: str, flag: object = None) -> list[Record]:
    """Gives the flag's value to all that lack the field. Returns those that still need one."""
    lacking = [record for record in records if name not in record.fields]
    if flag is not None:
        _set_field(lacking, name, flag)
        return []
    may_be_zero = name not in ("bandwidth_mbps", "capacity_mbps")
    return [record for record in lacking if not (record.is_complete and may_be_zero)]


def _set_field(records: list[Record], name: str, value: object) -> None:
    for record in records:
        record.fields[name] = value


def _take_hints(records: list[Record], name: str) -> tuple[list[Record], list[Record]]:
    """Returns those that had a hint, and the rest."""
    hinted = [record for record in records if name in record.hints]
    for record in hinted:
        record.fields[name] = record.hints[name]
    return hinted, [record for record in records if name not in record.hints]


def _add_nodes_from_links(whole: Part, note: Note) -> None:
    ends = {
        link.fields[end]: link
        for link in whole.records[Kind.LINKS]
        for end in ("source", "target")
        if link.fields.get(end)
    }
    if not ends:
        raise FileError(None, "the files hold no nodes and no links; add a file with the network")
    for name, link in ends.items():
        whole.add(Kind.NODES, Record({"id": name}, link.where))
    note(f"no file lists the nodes; took the {len(ends):,} that the links name")


def _fill_cores(nodes: list[Record], flag: int | None, note: Note) -> None:
    if not (lacking := _lacking(nodes, "cores", flag)):
        return
    # Whoever gives cores to some nodes has named the data centres.
    cores = 0 if any(node.fields.get("cores") for node in nodes) else _CORES
    _set_field(lacking, "cores", cores)
    note(f"assumed {cores} cores on {counted(len(lacking), 'node')} (--cores)")


def _fill_bandwidths(links: list[Record], flag: float | None, note: Note) -> None:
    hinted, rest = _take_hints(_lacking(links, "bandwidth_mbps", flag), "bandwidth_mbps")
    if hinted:
        note(
            "assumed the bandwidth of the largest module for sale on "
            f"{counted(len(hinted), 'link')} with no installed capacity (--bandwidth)"
        )
    if rest:
        _set_field(rest, "bandwidth_mbps", _BANDWIDTH_MBPS)
        note(
            f"assumed a bandwidth of {_BANDWIDTH_MBPS:,} Mbit/s on {counted(len(rest), 'link')} "
            "(--bandwidth)"
        )


def _fill_link_costs(links: list[Record], flag: float | None, note: Note) -> None:
    free, rest = _take_hints(_lacking(links, "cost_per_mbps", flag), "cost_per_mbps")
    _set_field(rest, "cost_per_mbps", _LINK_COST)
    for cost, group in ((0, free), (_LINK_COST, rest)):
        if group:
            note(
                f"assumed a cost of {cost} per Mbit/s on {counted(len(group), 'link')} "
                "(--link-cost)"
            )


def _refuse_doubtful_distances(whole: Part) -> None:
    """Pixels that are taken for degrees do no harm until a latency limit rests on them."""
    doubtful = {
        node.fields["id"]: node
        for node in whole.records[Kind.NODES]
        if node.giver(("latitude",)).is_position_guessed
    }
    if doubtful and any(c.fields.get("max_latency_ms") for c in whole.records[Kind.COMMODITIES]):
        for link in _lacking(whole.records[Kind.LINKS], "latency_ms"):
            node = doubtful.get(link.fields.get("source")) or doubtful.get(
                link.fields.get("target")
            )
            if node and link.distance_km is None:
                raise FileError(
                    Location(node.locate().file),
                    "it does not say what its coordinates are, and the latency limits would rest "
                    "on them; give --coordinates degrees or --coordinates pixels",
                )


def _fill_latencies(
    nodes: list[Record], links: list[Record], flag: float | None, note: Note
) -> None:
    by_id = {node.fields["id"]: node.fields for node in nodes}
    measured = 0
    for link in _lacking(links, "latency_ms"):
        km = link.distance_km
        if km is None:
            km = distance_km(*(by_id.get(link.fields.get(e), {}) for e in ("source", "target")))
        if km is not None:
            link.fields["latency_ms"] = round(km / FIBRE_KM_PER_MS, 4)
            measured += 1
    if measured:
        note(
            f"took the latency of {counted(measured, 'link')} from distance, "
            f"assuming {FIBRE_KM_PER_MS} km/ms"
        )
    if rest := _lacking(links, "latency_ms", flag):
        known = [link.fields["latency_ms"] for link in links if "latency_ms" in link.fields]
        latency = round(median(known), 4) if known else _LATENCY_MS
        _set_field(rest, "latency_ms", latency)
        note(
            f"assumed a latency of {latency:g} ms{', the median of the others,' * bool(known)} "
            f"on {counted(len(rest), 'link')} of unknown length (--latency)"
        )


def _scale_rates(commodities: list[Record], scale: float) -> None:
    for commodity in commodities:
        if "bandwidth_mbps" in commodity.fields:
            _scale_rate(commodity, "bandwidth_mbps", scale)
        if commodity.fields.get("return_mbps"):
            _scale_rate(commodity, "return_mbps", scale)


def _scale_rate(commodity: Record, name: str, scale: float) -> None:
    rate = commodity.fields[name]
    if scale != 1:
        rate = commodity.fields[name] = float(f"{rate * scale:.12g}")
    if not MIN_RATE_MBPS <= rate <= MAX_RATE_MBPS:
        raise FileError(
            commodity.locate((name,)),
            f"a rate of {rate:g} Mbit/s is out of range; it must be from {MIN_RATE_MBPS:g} "
            f"to {MAX_RATE_MBPS:g}, which --scale may help with",
        )


def _fill_chains(commodities: list[Record], options: Options, note: Note) -> None:
    bare = [c for c in commodities if not c.fields.get("chain") and not c.fields.get("functions")]
    if options.chains:
        for number, commodity in enumerate(bare):
            chain = options.chains[number % len(options.chains)]
            commodity.fields |= chain
            commodity.amendments.append(Record(chain, Location("--chain")))
        if not bare:
            note("--chain had no effect: there is no commodity without a chain")
    elif count := sum(not commodity.is_complete for commodity in bare):
        note(f"assumed no functions, only a route, for {counted(count, 'commodity')} (--chain)")


def _fill_functions(whole: Part, options: Options, note: Note) -> None:
    functions = whole.records[Kind.FUNCTIONS]
    flagged = {function["id"] for function in options.functions}
    # Beside a file's catalogue, an unknown name is more likely a slip.
    if all(function.fields["id"] in flagged for function in functions):
        named = {
            name: commodity
            for commodity in whole.records[Kind.COMMODITIES]
            if not commodity.is_complete or commodity.amendments
            for name in commodity.fields.get("chain") or commodity.fields.get("functions", ())
            if name not in flagged
        }
        functions += [Record({"id": name}, commodity.where) for name, commodity in named.items()]
    assumed: dict[str, list[str]] = {}
    for name, value, words in (
        (
            "capacity_mbps",
            _FUNCTION_CAPACITY_MBPS,
            f"a capacity of {_FUNCTION_CAPACITY_MBPS:,} Mbit/s",
        ),
        ("cost", _FUNCTION_COST, f"a cost of {_FUNCTION_COST}"),
        ("cores", 1, "1 core"),
    ):
        if lacking := _lacking(functions, name):
            _set_field(lacking, name, value)
            names = some([function.fields["id"] for function in lacking], 10)
            assumed.setdefault(names, []).append(words)
    for names, (*first, last) in assumed.items():
        values = f"{', '.join(first)} and {last}" if first else last
        note(f"assumed {values} for an instance of {names} (--function)")


def _report_oversized_rates(commodities: list[Record], links: list[Record], note: Note) -> None:
    widest = max((link.fields["bandwidth_mbps"] for link in links), default=MAX_RATE_MBPS)
    rates = (
        max(each.fields.get("bandwidth_mbps", 0), each.fields.get("return_mbps", 0))
        for each in commodities
    )
    if count := sum(rate > widest for rate in rates):
        note(f"no link is wide enough for {counted(count, 'commodity')} (--scale, --bandwidth)")


def _report_unlinked_nodes(nodes: list[Record], links: list[Record], note: Note) -> None:
    linked = {link.fields.get(end, "") for link in links for end in ("source", "target")}
    if unlinked := [node.fields["id"] for node in nodes if node.fields["id"] not in linked]:
        # A misspelt name in a table of nodes shows up as a new node without links.
        shown = [
            f"{name} (is it {match}?)" if (match := nearest(name, linked, 0.8)) else name
            for name in unlinked[:5]
        ]
        note(f"no link reaches {counted(len(unlinked), 'node')}: {some(shown + unlinked[5:])}")


def _report_unknown_sites(functions: list[Record], nodes: list[Record], note: Note) -> None:
    """The daemon ignores a price at an unknown node, so a misspelt site would go unnoticed."""
    ids = {node.fields["id"] for node in nodes}
    sites = dict.fromkeys(site for each in functions for site in each.fields.get("cost_at", ()))
    if unknown := [quoted(site) for site in sites if site not in ids]:
        note(f"site prices have no effect where no node has the name: {some(unknown)}")


def _report_missing_resources(functions: list[Record], nodes: list[Record], note: Note) -> None:
    def names(records: list[Record]) -> set[str]:
        amounts = (each.fields.get("resources", {}) for each in records)
        return {name for each in amounts for name, amount in each.items() if amount}

    if missing := sorted(names(functions) - names(nodes)):
        note(f"no node has any {some(missing)}, so a function that takes some can run nowhere")


def _report_lone_members(commodities: list[Record], note: Note) -> None:
    """A misspelt group shows up as two groups of one."""
    sizes = Counter(each.fields.get("diverse_group") for each in commodities)
    if lone := [quoted(group) for group, size in sizes.items() if group and size == 1]:
        note(f"a diverse group of one commodity has no effect: {some(lone)}")


def _report_like_names(noun: str, names: Iterable[str], note: Note) -> None:
    """Spelt in two ways, one duct or zone would pass for two, and what shares it for diverse."""
    spellings: dict[str, dict[str, None]] = {}
    for name in names:
        spellings.setdefault(folded(name), {})[quoted(name)] = None
    if alike := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
        note(f"took for different {noun}, as they are spelt differently: {some(alike)}")
