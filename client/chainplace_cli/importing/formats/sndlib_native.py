"""SNDlib's native syntax: sections in brackets, one entry on each line."""

import re

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.text import TextFile
from chainplace_cli.importing.formats.sndlib import Link, Node, SndlibDemand, SndlibFile, amount
from chainplace_cli.importing.parts import Kind, check_count
from chainplace_client._dicts.errors import BadValue, quoted, suggestion
from chainplace_client._dicts.quantities import parse_quantity

_PATHS = "ADMISSIBLE_PATHS"
_WORD = r"([^\s()]++)"
_ENDS = rf"{_WORD} \( {_WORD} {_WORD} \)"
# Each section's entry, with one space between tokens, and how to describe it.
_ENTRIES = {
    "META": (re.compile(r"([^=]*)=(.*)"), "name = value"),
    "NODES": (re.compile(rf"{_WORD}(?: \((?: {_WORD} {_WORD})? \))?"), "id ( longitude latitude )"),
    "LINKS": (
        re.compile(rf"{_ENDS} {_WORD} {_WORD} {_WORD} {_WORD}(?: \(([^()]*)\))?"),
        "id ( source target ) capacity cost routing-cost set-up-cost ( modules )",
    ),
    "DEMANDS": (
        re.compile(rf"{_ENDS} {_WORD} {_WORD} {_WORD}"),
        "id ( source target ) routing-unit value most-hops",
    ),
}


def parse(file: TextFile) -> SndlibFile:
    file.limit_lines()
    parsed = SndlibFile(file.name)
    section, opened_at, depth = "", 0, 0
    for number, line in enumerate(file.text.split("\n"), 1):
        if not (line := re.split(r"(?:^|\s)#", line, maxsplit=1)[0].strip()):
            continue
        try:
            if not depth:
                section, opened_at = _section(line), number
                depth = line.count("(") - line.count(")") if section else 0
            elif section == _PATHS:
                parsed.has_paths |= "(" in line
                depth = max(0, depth + line.count("(") - line.count(")"))
            elif line == ")":
                depth = 0
            else:
                _add_entry(parsed, section, line, file.line(number))
                check_count(Kind.NODES, len(parsed.nodes))
                check_count(Kind.LINKS, len(parsed.links))
                check_count(Kind.COMMODITIES, len(parsed.demands))
        except BadValue as fault:
            raise FileError(file.line(number), str(fault)) from None
    if depth:
        raise file.error(f'"{section} (" is never closed', opened_at)
    return parsed


def _section(line: str) -> str:
    if line.startswith("?"):
        kind = re.search(r"type: *(\w+)", line)
        if kind and kind[1].lower() != "network":
            raise BadValue(f"this is an SNDlib {kind[1]} file; import reads networks and matrices")
        return ""
    match = re.fullmatch(r"(\w+)\s*\(\s*\)?", line)
    if not match:
        raise BadValue(f'expected a section such as "NODES (", but found {quoted(line)}')
    name, known = match[1].upper(), [*_ENTRIES, _PATHS]
    if name not in known:
        raise BadValue(f"{quoted(match[1])} is not a section{suggestion(name, known)}")
    return name


def _add_entry(parsed: SndlibFile, section: str, line: str, where: Location) -> None:
    pattern, form = _ENTRIES[section]
    if not (entry := pattern.fullmatch(" ".join(re.findall(r"[()]|[^\s()]+", line)))):
        raise BadValue(f'expected "{form}" or ")" in {section}, but found {quoted(line)}')
    if section == "META":
        if entry[1].strip().lower() == "unit" and entry[2].strip():
            parsed.unit = (entry[2].strip(), where)
    elif section == "NODES":
        point = (parse_quantity(entry[2]), parse_quantity(entry[3])) if entry[2] else None
        parsed.nodes.append(Node(where, entry[1], point))
    elif section == "LINKS":
        modules = [amount(word, "module") for word in (entry[8] or "").split()]
        if len(modules) % 2:
            raise BadValue("each module needs a capacity and a cost")
        installed, cost = amount(entry[4], "capacity"), amount(entry[6], "routing cost")
        fixed_costs = [entry[5], entry[7], *(entry[8] or "").split()[1::2]]
        parsed.has_fixed_costs |= any(text.strip("0.") for text in fixed_costs)
        parsed.links.append(
            Link(where, entry[1], entry[2], entry[3], installed, cost, modules[::2])
        )
    else:
        value, is_limited = amount(entry[5], "demand"), entry[6].upper() != "UNLIMITED"
        parsed.demands.append(SndlibDemand(where, entry[1], entry[2], entry[3], value, is_limited))
