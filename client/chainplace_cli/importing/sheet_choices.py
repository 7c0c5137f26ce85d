"""What the user says about the sheets of workbooks: --sheet NAME, NAME=KIND or NAME=ignore."""

from collections.abc import Iterable

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.importing.mapping import IGNORE
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.errors import quoted, some

_MEANINGS = {kind.value: kind.value for kind in Kind} | {IGNORE: IGNORE}
_MEANINGS |= {"rules": Kind.RULES, "demands": Kind.COMMODITIES, "traffic": Kind.COMMODITIES}


class SheetChoices:
    def __init__(self, texts: Iterable[str] = ()) -> None:
        self._given: dict[str, tuple[str, str]] = {}  # Each name as written, and its meaning.
        self._seen: list[str] = []
        for text in texts:
            name, _, word = text.rpartition("=")
            meaning = _MEANINGS.get(word.strip().lower(), "") if name else ""
            name = name if meaning else text  # A sheet's name may have a "=".
            self._given[_key(name)] = (name, meaning)

    def left_out(self, sheets: list[str]) -> set[str]:
        """Those of one workbook that are ignored, or that are not among the chosen."""
        self._seen += sheets
        meanings = {sheet: self._meaning(sheet) for sheet in sheets}
        unwanted = (IGNORE, None) if "" in meanings.values() else (IGNORE,)
        return {sheet for sheet in sheets if meanings[sheet] in unwanted}

    def is_named(self, sheet: str) -> bool:
        return _key(sheet) in self._given

    def kind_of(self, sheet: str) -> Kind | None:
        meaning = self._meaning(sheet)
        return Kind(meaning) if meaning and meaning != IGNORE else None

    def check_used(self) -> None:
        seen = set(map(_key, self._seen))
        for key, (name, _) in self._given.items():
            if key not in seen:
                cause = f"no workbook has a sheet {quoted(name)}"
                if "=" in name:
                    cause += f'; after "=" comes one of {", ".join(_MEANINGS)}'
                if self._seen:
                    cause += f"; the sheets are {some(list(map(quoted, self._seen)), 20)}"
                raise FileError(Location("--sheet"), cause)

    def _meaning(self, sheet: str) -> str | None:
        return self._given.get(_key(sheet), (None, None))[1]


def _key(name: str) -> str:
    return name.strip().casefold()
