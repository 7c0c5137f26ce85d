"""The order of an import's notes: for each file what was read, and then all else about it."""

from typing import Self

from chainplace_cli.files.errors import counted
from chainplace_cli.files.text import Note
from chainplace_cli.importing.parts import Part


def _summary(part: Part) -> str:
    counts = [counted(len(each), kind.noun) for kind, each in part.records.items() if each]
    counts += [f"the values of {counted(part.amended, 'link')}"] * bool(part.amended)
    return f"{part.name}: read {', '.join(counts) or 'nothing'} ({part.format})"


class Report:
    """Holds the notes back until the files are read, or until one of them fails."""

    def __init__(self, note: Note) -> None:
        self._note = note
        self._files: list[list[str]] = []
        self._general: list[str] = []

    def next_file(self) -> Note:
        self._files.append([])
        return self.of_file(-1)

    def of_file(self, index: int) -> Note:
        return self._files[index].append

    def general(self, text: str) -> None:
        self._general.append(text)

    def summarize(self, index: int, parts: list[Part]) -> None:
        """A workbook's notes are sorted by sheet, after those on the whole of it."""
        notes = self._files[index]
        notes[:0] = map(_summary, parts)
        starts = [(f"{part.name}:", f"{part.name},") for part in parts]
        if len(parts) > 1:
            notes.sort(key=lambda text: [text.startswith(each) for each in reversed(starts)])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for text in dict.fromkeys(
            text for notes in (*self._files, self._general) for text in notes
        ):
            self._note(text)
