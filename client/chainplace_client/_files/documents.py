"""A JSON or YAML file as loose data that can say on which line a field stands."""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from chainplace_client._files import json_data
from chainplace_client._files.errors import BadValue, FieldPath, FileError, Location
from chainplace_client._files.fields import path_as_written
from chainplace_client._files.text import TextFile


@dataclass(frozen=True)
class Document:
    file: TextFile
    data: object
    line_of: Callable[[TextFile, FieldPath], int | None]

    def locate(self, path: FieldPath) -> Location:
        """Reads the text again, so that only a fault pays for line numbers."""
        return self.file.line(self.line_of(self.file, path_as_written(self.data, path)))

    def error(self, fault: BadValue) -> FileError:
        return FileError(self.locate(fault.path), str(fault))


def load_document(file: TextFile) -> Document:
    name = file.name.lower()
    is_json = bool(re.match(r'\s*(\{\s*["}]|\[)', file.text))
    if name.endswith(".json") or (is_json and not name.endswith((".yaml", ".yml"))):
        return Document(file, json_data.load(file), json_data.line_of)
    from chainplace_client._files import yaml_data

    return Document(file, yaml_data.load(file), yaml_data.line_of)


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
