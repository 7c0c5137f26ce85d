"""The whole import, from the names of the files to the text of the scenario."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from chainplace_cli.files.consistency import check_scenario
from chainplace_cli.files.documents import collector_paused
from chainplace_cli.files.errors import FileError, Location, counted
from chainplace_cli.files.limits import MAX_RECORDS
from chainplace_cli.files.text import Note
from chainplace_cli.importing.assumptions import fill_missing
from chainplace_cli.importing.exclusions import resolve_exclusions
from chainplace_cli.importing.faults import fault_in
from chainplace_cli.importing.folding import fold_links
from chainplace_cli.importing.formats.cells import DESCRIPTORS
from chainplace_cli.importing.formats.repetita import name_demand_ends
from chainplace_cli.importing.link_matrices import join_link_matrices
from chainplace_cli.importing.merging import merge
from chainplace_cli.importing.node_names import choose_node_names
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, Part, Record, Source, too_many
from chainplace_cli.importing.report import Report
from chainplace_cli.importing.sources import read_parts
from chainplace_cli.importing.spelling import unify_spellings
from chainplace_client._dicts.errors import BadValue
from chainplace_client._dicts.fields import Fields


@collector_paused()
def import_scenario(
    sources: Sequence[Source], options: Options, note: Note, *, network_only: bool = False
) -> Fields:
    """The fields of a Scenario. Whatever was assumed or left out goes to `note`."""
    with Report(note) as report:
        options = replace(options, is_only_table=len(set(sources)) == 1)
        files = [read_parts(*each, options, report.next_file()) for each in dict.fromkeys(sources)]
        parts = [part for file in files for part in file]
        options.sheets.check_used()
        options.mappings.check_used()
        choose_node_names(parts, report.general)
        name_demand_ends(parts)
        flags, chains = _flag_parts(options), _chain_part(options)
        unify_spellings([*parts, *flags, chains], report.general)
        join_link_matrices(parts, report.general)
        for index, file in enumerate(files):
            for part in file:
                fold_links(part, options.fold, report.of_file(index))
            report.summarize(index, file)
    options = replace(options, chains=tuple(c.fields for c in chains.records[Kind.COMMODITIES]))
    whole = merge([*parts, *flags], options, note)
    fill_missing(whole, options, note)
    resolve_exclusions(whole, note)
    commodities = whole.records[Kind.COMMODITIES]
    if network_only and commodities:
        note(f"left out {counted(len(commodities), 'commodity')}, as only the network is needed")
        commodities.clear()
    elif not network_only and not commodities:
        note("the files hold no demands, so the scenario has no commodities")
    return _checked(whole)


def scenario_json(scenario: Fields) -> str:
    """JSON with one line for each node, link, function and commodity, as people diff and grep."""

    def members(fields: Fields, indent: str) -> str:
        lines = (
            f'{indent}  "{name}": {value(each, indent + "  ")}' for name, each in fields.items()
        )
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    def value(data: Any, indent: str) -> str:
        if isinstance(data, dict):
            return members(data, indent)
        if isinstance(data, list) and data:
            lines = (f"{indent}  {json.dumps(record)}" for record in data)
            return "[\n" + ",\n".join(lines) + f"\n{indent}]"
        return json.dumps(data)

    return members(scenario, "") + "\n"


def _flag_parts(options: Options) -> list[Part]:
    parts = []
    for flag, kind, given in (
        ("--function", Kind.FUNCTIONS, options.functions),
        ("--anti-affinity", Kind.RULES, options.rules),
    ):
        for fields in given:
            parts.append(Part(flag))
            parts[-1].add(kind, Record(dict(fields), Location(flag)))
    switches = {"allow_hairpin": options.allow_hairpin, "host_at_source": options.host_at_source}
    return [*parts, Part("flags", switches={name: on for name, on in switches.items() if on})]


def _chain_part(options: Options) -> Part:
    """Only so that the names in --chain are respelt like any others."""
    part = Part("--chain")
    for chain in options.chains:
        part.add(Kind.COMMODITIES, Record(dict(chain), Location(part.name)))
    return part


def _checked(whole: Part) -> Fields:
    lists = {}
    for kind, records in whole.records.items():
        if len(records) > MAX_RECORDS.get(kind, len(records)):
            raise FileError(records[MAX_RECORDS[kind]].locate(), too_many(kind))
        lists[kind.value] = [_canonical(record.fields, DESCRIPTORS[kind]) for record in records]
    commodities = lists.pop(Kind.COMMODITIES)
    scenario = {"network": lists | whole.switches, "commodities": commodities}
    try:
        check_scenario(scenario)
    except BadValue as fault:
        name, index, *path = fault.path[fault.path[0] == "network" :]
        kind = Kind(str(name))
        record = whole.records[kind][int(index)]
        raise fault_in(kind, record, BadValue(fault.cause, tuple(path))) from None
    return scenario


def _canonical(fields: Fields, descriptor: Any) -> Fields:
    """In the order of the proto, so that the output does not follow the input's layout."""
    ordered = {}
    for name, message_type in _fields_of(descriptor):
        if (value := fields.get(name)) is None:
            continue
        if isinstance(value, dict):
            value = {key: _plain(value[key]) for key in sorted(value)}
        elif message_type:
            value = [_canonical(each, message_type) for each in value]
        ordered[name] = _plain(value)
    return ordered


@cache
def _fields_of(descriptor: Any) -> list[tuple[str, Any]]:
    return [(field.name, field.message_type) for field in descriptor.fields]


def _plain(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value
