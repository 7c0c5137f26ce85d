"""A JSON or YAML file as loose data that can say on which line a field stands."""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import repeat

from chainplace_cli.files import json_data
from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.field_names import fault_text
from chainplace_cli.files.text import TextFile
from chainplace_client._dicts.errors import BadValue, FieldPath
from chainplace_client._dicts.fields import folded


@dataclass(frozen=True)
class Document:
    file: TextFile
    data: object
    line_of: Callable[[TextFile, FieldPath], int | None]
    item_lines: Callable[[TextFile, FieldPath], Iterator[int]]

    def locate(self, path: FieldPath) -> Location:
        """Reads the text again, so that only a fault pays for line numbers."""
        return self.file.line(self.line_of(self.file, _path_as_written(self.data, path)))

    def locate_items(self, path: FieldPath) -> Iterator[Location]:
        """Each member of a list or a mapping, in one pass; and then, without end, the whole."""
        yield from map(self.file.line, self.item_lines(self.file, path))
        yield from repeat(self.locate(path))

    def error(self, fault: BadValue) -> FileError:
        return FileError(self.locate(fault.path), fault_text(self.data, fault.path, fault.cause))


def load_document(file: TextFile) -> Document:
    name = file.name.lower()
    is_json = bool(re.match(r'\s*(\{\s*["}]|\[)', file.text))
    if name.endswith(".json") or (is_json and not name.endswith((".yaml", ".yml"))):
        return Document(file, json_data.load(file), json_data.line_of, json_data.item_lines)
    from chainplace_cli.files import yaml_data

    return Document(file, yaml_data.load(file), yaml_data.line_of, yaml_data.item_lines)


def _path_as_written(data: object, path: FieldPath) -> FieldPath:
    """A path of field names, respelt with the keys that `data` uses for them."""
    written: list[str | int] = []
    for step in path:
        if isinstance(data, dict) and isinstance(step, str):
            if step not in data:
                step = next((key for key in data if folded(key) == folded(str(step))), step)
            data = data.get(step)
        elif isinstance(data, list) and isinstance(step, int):
            data = data[step]
        written.append(step)
    return tuple(written)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and no cycles, so looking for cycles only costs time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
