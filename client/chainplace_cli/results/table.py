"""A table of results, whichever kind of file it goes to."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

Cell = str | float | None  # A str stays text in every file, whatever it looks like.
Row = Sequence[Cell]

_LABEL_COLUMNS = 100


@dataclass(frozen=True)
class Table:
    name: str
    columns: Sequence[str]
    rows: Iterable[Row]  # Read once, and only if the table is written.


def joined(ids: Iterable[str]) -> str:
    return "; ".join(ids)


def yes_no(value: bool) -> str:
    return "yes" if value else "no"


def rounded(value: float) -> float:
    """Without the noise of sums of floats, and with no ".0" after a whole number."""
    value = float(f"{value:.14g}")
    return int(value) if value.is_integer() else value


class LabelColumns:
    """A column for each key, to filter by. If keys are very many, the rarest share the last."""

    def __init__(self, labels: Iterable[Mapping[str, str]]) -> None:
        counts = Counter(key for each in labels for key in each)
        by_use = sorted(counts, key=lambda key: (-counts[key], key))
        self._keys = sorted(by_use[:_LABEL_COLUMNS])
        self._rare = frozenset(by_use[_LABEL_COLUMNS:])
        self.names = [f"label:{key}" for key in self._keys] + ["other_labels"] * bool(self._rare)

    def cells(self, labels: Mapping[str, str]) -> list[Cell]:
        cells: list[Cell] = [labels.get(key) for key in self._keys]
        if self._rare:
            rare = sorted(self._rare.intersection(labels))
            cells.append(joined(f"{key}={labels[key]}" for key in rare))
        return cells
