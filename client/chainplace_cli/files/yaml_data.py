"""YAML as plain data, built from the parser's events.

No scalar is given a type here, so a node named NO or 1 stays that text, and no tag runs code.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from chainplace_cli.files.errors import FileError
from chainplace_cli.files.limits import ALIAS_VALUES_PER_CHARACTER, MAX_DEPTH, MAX_VALUES, TOO_DEEP
from chainplace_cli.files.text import TextFile
from chainplace_client._dicts.errors import FieldPath, quoted
from chainplace_client._dicts.fields import YamlNull

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULL_WORDS = frozenset(["null", "Null", "NULL", "~"])
_LAYOUT_SPACE = re.compile(r"^[ \xa0-]+|[:,][ \xa0]+", re.MULTILINE)
_STARTS = (yaml.MappingStartEvent, yaml.SequenceStartEvent)
_ENDS = (yaml.MappingEndEvent, yaml.SequenceEndEvent)


def load(file: TextFile) -> object:
    try:
        return _Builder(file).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(file, error) from None
    except (yaml.YAMLError, UnicodeError):
        control = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]", file.text)
        where = file.at(control.start()) if control else file.line(None)
        raise FileError(where, "not valid YAML: it holds a control character") from None


def line_of(file: TextFile, path: FieldPath) -> int | None:
    """The line of the value at `path`, or of as much of the path as is written out."""
    return _line(_seek(_events(file), path)[0])


def item_lines(file: TextFile, path: FieldPath) -> Iterator[int]:
    """The line of each member of the list or the mapping at `path`, if that is written out."""
    events = _events(file)
    for key, first, _ in _members(events, _seek(events, path)[1]):
        if key == "<<":  # What it merges in would shift the rest.
            return
        yield _line(first)


def _seek(events: Iterator[Any], path: FieldPath) -> tuple[Any, Any]:
    """The event of the last step that the file has; and of the value, if it has them all."""
    value = shown = next(e for e in events if isinstance(e, yaml.NodeEvent))
    for step in path:
        if not (found := next((each for each in _members(events, value) if each[0] == step), None)):
            return shown, None
        _, shown, value = found
    return shown, value


def _members(events: Iterator[Any], start: Any) -> Iterator[tuple[object, Any, Any]]:
    """Each member's key or index, its first event, and that of its value."""
    is_mapping = isinstance(start, yaml.MappingStartEvent)
    for index, first in enumerate(events if isinstance(start, _STARTS) else ()):
        if isinstance(first, _ENDS):
            return
        value = next(events) if is_mapping else first
        yield getattr(first, "value", None) if is_mapping else index, first, value
        depth = int(isinstance(value, _STARTS))
        while depth:
            event = next(events)
            depth += isinstance(event, _STARTS) - isinstance(event, _ENDS)


class _Builder:
    """Aliases share their anchor's data; what they would expand to is only counted."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._events = _events(file)
        self._anchors: dict[str, tuple[object, int]] = {}
        self._values = 0
        self._most_values = min(MAX_VALUES, 100_000 + ALIAS_VALUES_PER_CHARACTER * len(file.text))

    def document(self) -> object:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, 1)
                if data is not None and value is not None:
                    raise self._error(event, "a second YAML document starts here; keep one")
                data = value if data is None else data
        if data is None:
            raise self._file.error("the file is empty")
        return data

    def _value(self, event: Any, depth: int) -> object:
        kind, before = type(event), self._values
        self._values += 1
        value: object
        if kind is yaml.ScalarEvent:
            value = event.value
            if not event.style and (not value or value in _NULL_WORDS):
                value = YamlNull(value) if value else None
        elif kind is yaml.AliasEvent:
            return self._alias(event)
        elif depth > MAX_DEPTH:
            raise self._error(event, TOO_DEEP)
        elif kind is yaml.MappingStartEvent:
            value = self._mapping(depth + 1)
        else:
            value = self._sequence(depth + 1)
        if event.tag and not re.fullmatch(r"!|.*2002:(str|int|float|bool|null|map|seq)", event.tag):
            raise self._error(event, f"the YAML tag {quoted(event.tag)} is not supported")
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _alias(self, event: Any) -> object:
        if event.anchor not in self._anchors:
            raise self._error(event, f"the alias *{event.anchor} has no finished anchor before it")
        value, size = self._anchors[event.anchor]
        self._values += size
        if self._values > self._most_values:
            limit = f"{self._most_values:,} values, the limit for a file of this size"
            raise self._error(event, f"YAML aliases expand to more than {limit}")
        return value

    def _sequence(self, depth: int) -> list[object]:
        items = []
        for event in self._events:
            if type(event) is yaml.SequenceEndEvent:
                break
            items.append(self._value(event, depth))
        return items

    def _mapping(self, depth: int) -> dict[str, object]:
        members: dict[str, object] = {}
        merged: dict[str, object] = {}
        for event in self._events:
            if type(event) is yaml.MappingEndEvent:
                break
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise self._error(event, "a key must be a name")
            if key in members:
                raise self._error(event, f"{quoted(key)} is given twice")
            value = self._value(next(self._events), depth)
            if key != "<<" or getattr(event, "style", None):
                members[key] = value
                continue
            for defaults in value if isinstance(value, list) else [value]:
                if not isinstance(defaults, dict):
                    raise self._error(event, "<< can only merge mappings")
                merged = defaults | merged
        return merged | members if merged else members

    def _error(self, event: Any, cause: str) -> FileError:
        return self._file.error(cause, _line(event))


def _events(file: TextFile) -> Iterator[Any]:
    text = file.text
    if "\xa0" in text:  # Text pasted from a web page has no-break spaces in its layout.
        text = _LAYOUT_SPACE.sub(lambda match: match[0].replace("\xa0", " "), text)
    return iter(_Loader(text).get_event, None)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _syntax_error(file: TextFile, error: yaml.MarkedYAMLError) -> FileError:
    if error.problem_mark is None:
        return file.error(f"not valid YAML: {error.problem}")
    line = error.problem_mark.line
    text = "".join(file.text.split("\n", line + 1)[line : line + 1])
    cause = error.problem
    if "nesting depth" in str(cause):  # A newer libyaml looks ahead, and stops before we do.
        return file.error(TOO_DEEP, line + 1)
    if re.match(r" *\t", text):
        cause = "indent with spaces, not tabs"
    elif error.context_mark is not None and error.context_mark.line != line:
        cause = f"{cause} ({error.context} from line {error.context_mark.line + 1})"
    return file.error(f"not valid YAML: {cause}", line + 1)
