"""JSON as plain data. Numbers stay text until their field is known, so an id 1.10 survives."""

import json
import re
from collections.abc import Iterator

from chainplace_cli.files.errors import FileError
from chainplace_cli.files.limits import MAX_DEPTH, MAX_EXPORT_VALUES, MAX_VALUES, TOO_DEEP
from chainplace_cli.files.text import TextFile, begins_as_export
from chainplace_client._dicts.errors import FieldPath, quoted

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}\[\]]|[^\s,:{}\[\]"]+')


class _RepeatedKey(Exception):
    pass


def load(file: TextFile) -> object:
    most = MAX_EXPORT_VALUES if begins_as_export(file.text) else MAX_VALUES
    if file.text.count(",") > most:
        raise file.error(f"holds more than {most:,} values, which is the limit")
    try:
        return json.loads(
            file.text, object_pairs_hook=_object, parse_int=str, parse_float=str, parse_constant=str
        )
    except json.JSONDecodeError as error:
        offset, cause = _explain(error)
        raise FileError(file.at(offset), f"not valid JSON: {cause}") from None
    except (RecursionError, _RepeatedKey):
        raise _structural_fault(file) from None


def line_of(file: TextFile, path: FieldPath) -> int | None:
    """The line of the value at `path`, or of as much of the path as the file has."""
    return file.at(_seek(file.text, path)[0]).line


def item_lines(file: TextFile, path: FieldPath) -> Iterator[int]:
    """The line of each member of the list or the mapping at `path`."""
    line, counted_to = 1, 0
    if (start := _seek(file.text, path)[1]) is not None:
        for _, shown, _ in _members(file.text, start):
            line, counted_to = line + file.text.count("\n", counted_to, shown), shown
            yield line


def _seek(text: str, path: FieldPath) -> tuple[int, int | None]:
    """Where the last step that the file has is written; and the value, if it has them all."""
    start = shown = _next_token(text, 0).start()
    for step in path:
        if not (found := next((each for each in _members(text, start) if each[0] == step), None)):
            return shown, None
        _, shown, start = found
    return shown, start


def _members(text: str, start: int) -> Iterator[tuple[str | int, int, int]]:
    """Each member's key or index, where it is written, and where its value starts."""
    if text[start] not in "{[":
        return
    decoder = json.JSONDecoder(parse_int=str)
    is_object, position, index = text[start] == "{", start + 1, 0
    while (token := _next_token(text, position))[0] not in "}]":
        value = _next_token(text, token.end()) if is_object else token
        yield json.loads(token[0]) if is_object else index, token.start(), value.start()
        position, index = decoder.raw_decode(text, value.start())[1], index + 1


def _next_token(text: str, position: int) -> re.Match[str]:
    token = _TOKEN.search(text, position)
    assert token, "the text has already parsed as JSON"
    return token


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _RepeatedKey
    return members


def _structural_fault(file: TextFile) -> FileError:
    """Find the repeated key or the deep nesting, which the parser meets without a line."""
    open_keys: list[set[str]] = []
    colon = re.compile(r"\s*:")
    for token in _TOKEN.finditer(file.text):
        if token[0] in "{[":
            open_keys.append(set())
            if len(open_keys) > MAX_DEPTH:
                return FileError(file.at(token.start()), TOO_DEEP)
        elif token[0] in "}]":
            open_keys.pop()
        elif colon.match(file.text, token.end()):
            key = json.loads(token[0])
            if key in open_keys[-1]:
                return FileError(file.at(token.start()), f"{quoted(key)} is given twice")
            open_keys[-1].add(key)
    return file.error(TOO_DEEP)


def _explain(error: json.JSONDecodeError) -> tuple[int, str]:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos : error.pos + 80]
    if not error.doc[error.pos :].strip():
        return len(before), "the file ends too early"
    if rest.startswith(("//", "/*", "#")):
        return error.pos, "JSON has no comments; remove this one, or use YAML"
    if rest[0] in "]}" and before.endswith(","):
        return len(before), f"remove the comma before {rest[0]}"
    if rest[0] in "'\u2018\u2019\u201c\u201d":
        return error.pos, f'text needs straight double quotes ("), not {rest[0]}'
    cause = error.msg.removesuffix(" at").removesuffix(" starting")
    return error.pos, f"{cause[0].lower()}{cause[1:]} at column {error.colno}"
