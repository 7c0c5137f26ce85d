"""What the user says a column or an attribute is: --map 'NAME=[KIND.]FIELD[:UNIT]'."""

import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.text import TextFile
from chainplace_cli.importing.formats.columns import field_column, usual_names
from chainplace_cli.importing.formats.units import Column, unit_in_name, with_unit
from chainplace_cli.importing.parts import Kind, faults_at
from chainplace_client._dicts.errors import BadValue, nearest, quoted, some, suggestion
from chainplace_client._dicts.fields import clean_name

IGNORE = "ignore"  # The field of a column that the user leaves out.


@dataclass(frozen=True)
class Mapping:
    name: str
    columns: dict[Kind, Column]  # For each kind that has the field.
    where: Location


class Mappings:
    """The mappings of one import. It keeps track of which of them the files have used."""

    def __init__(self, mappings: Iterable[Mapping] = ()) -> None:
        self._all = list(mappings)
        self._columns = {
            (kind, _key(mapping.name)): column
            for mapping in self._all  # The later one has its way.
            for kind, column in mapping.columns.items()
        }
        self._seen: dict[tuple[Kind, str], None] = {}

    def mapped(self, kind: Kind, name: str) -> Column | None:
        """What the user made of a name, if anything. This does not count as a use."""
        column = self._columns.get((kind, _key(name))) if self._columns else None
        if column is None:
            return None
        column = replace(column, header=name)
        return column if column.unit else unit_in_name(column)

    def saw(self, kind: Kind, name: str) -> None:
        self._seen[kind, name] = None

    def check_used(self) -> None:
        """A mapping that matched nothing is most likely misspelt."""
        seen = {(kind, _key(name)) for kind, name in self._seen}
        for mapping in self._all:
            if not any((kind, _key(mapping.name)) in seen for kind in mapping.columns):
                raise FileError(mapping.where, self._why_unused(mapping))

    def _why_unused(self, mapping: Mapping) -> str:
        name = quoted(mapping.name)
        if kinds := [kind for kind, seen in self._seen if _key(seen) == _key(mapping.name)]:
            fields = some(usual_names(kinds[0]), 20)
            return f"{name} belongs to {kinds[0]}, which have no such field; choose from {fields}"
        names = list(dict.fromkeys(seen for _, seen in self._seen))
        cause = f"no file has a column or an attribute {name}"
        if match := nearest(mapping.name, names):
            return f"{cause}; did you mean {quoted(match)}?"
        return f"{cause}; they have {some(list(map(quoted, names)), 20)}" if names else cause


def map_flag(name: str, field: str = "FIELD") -> str:
    """The flag for a message, ready to be pasted into a shell."""
    text = f"{' '.join(name.split())}={field}"
    return "--map " + (shlex.quote(text) if "'" in text else f"'{text}'")


def parse_mapping(text: str, where: Location) -> Mapping:
    name, _, target = (part.strip() for part in text.rpartition("="))
    with faults_at(where):
        if not name or not target:
            raise BadValue(f"{quoted(text)} is not NAME=FIELD, such as 'LinkCap=capacity:Gbps'")
        return Mapping(name, _columns(target), where)


def mappings_in(file: TextFile) -> Iterator[Mapping]:
    """One on each line, as the flag takes it. "# " starts a comment."""
    for number, line in enumerate(map(str.strip, file.text.split("\n")), 1):
        # A column may be called "#cores".
        is_comment = line.startswith("# ") or (line.startswith("#") and "=" not in line)
        if line and not is_comment:
            yield parse_mapping(line, file.line(number))


def _columns(target: str) -> dict[Kind, Column]:
    prefix, _, rest = target.partition(".")
    kinds = [kind for kind in Kind if rest and prefix.lower() in (kind, kind.noun)]
    target, kinds = (rest, kinds) if kinds else (target, list(Kind))
    field, _, unit = (part.strip() for part in target.partition(":"))
    if field.lower() == IGNORE:
        return dict.fromkeys(kinds, Column("", IGNORE, is_mapped=True))
    if field.lower() in ("label", "resource") and unit:
        field, unit = target, ""
    columns = {kind: column for kind in kinds if (column := field_column(kind, field))}
    if not columns:
        known = dict.fromkeys(name for kind in kinds for name in usual_names(kind))
        raise BadValue(f"{quoted(field)} is not a field{suggestion(field, known)}")
    if not unit:
        return columns
    fitting, faults = {}, []
    for kind, column in columns.items():
        try:
            fitting[kind] = with_unit(column, unit)
        except BadValue as fault:  # A link's cost has a unit, and a function's has none.
            faults.append(fault)
    if not fitting:
        raise faults[0]
    return fitting


def _key(name: str) -> str:
    return " ".join(clean_name(name).casefold().split())
