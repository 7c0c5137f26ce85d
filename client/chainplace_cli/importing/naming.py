"""Readable, unique ids."""

from collections import Counter
from collections.abc import Iterable, Mapping

from chainplace_cli.files.errors import counted
from chainplace_cli.files.text import Note
from chainplace_client._dicts.errors import some
from chainplace_client._dicts.fields import clean_name


class UniqueIds:
    """Hands out a name as it is while it is free, and then as name#2, name#3."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._uses: Counter[str] = Counter()

    def claim(self, name: str) -> str:
        candidate = name
        while candidate in self._taken:
            self._uses[name] += 1
            candidate = f"{name}#{self._uses[name] + 1}"
        self._taken.add(candidate)
        return candidate


def node_ids(labels: Mapping[str, str], file: str, note: Note) -> dict[str, str]:
    """Each node's label, joined with its key in the file where the label is missing or shared."""
    names = {key: " ".join(clean_name(label).split()) for key, label in labels.items()}
    if not any(names.values()):
        return {key: key for key in labels}
    names = {
        key: "" if name == "None" or not name.strip("?") else name for key, name in names.items()
    }
    uses = Counter(names.values())
    ids = {key: name for key, name in names.items() if name and uses[name] == 1}
    unique = UniqueIds(ids.values())
    renamed = {
        key: unique.claim(f"{name or 'node'}#{key}")
        for key, name in names.items()
        if key not in ids
    }
    if renamed:
        note(
            f"{file}: no label of their own on {counted(len(renamed), 'node')}; "
            f"named {some(list(renamed.values()), 3)}"
        )
    return ids | renamed
