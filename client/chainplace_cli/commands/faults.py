"""A refusal in the user's terms. The daemon names a field of the request; here it becomes the
flag that set it, or its file, line and record."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import grpc

from chainplace_cli.api_words import QUOTED, in_command_words
from chainplace_cli.commands.commodity_fields import FLAGS as COMMODITY_FLAGS
from chainplace_cli.files.documents import Document, load_document
from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.field_names import fault_text, field_name, follow, record_id
from chainplace_cli.files.text import display_name, read_text
from chainplace_client import ChainplaceError, UnauthenticatedError
from chainplace_client._dicts.errors import FieldPath

# An empty name: the description says it all.
_FLAGS = {
    "nodes": "--node",
    "links": "--link",
    "risks": "--risk",
    "request_id": "--request-id",
    "expected_revision": "--expected-revision",
    "after_revision": "--after",
    "id": "the id",
    "availability": "",
    "replace": "",
    "commodities": "",
}
_OPTION_FLAGS = {"time_limit_seconds": "--time-limit"}
_SENT = ("scenario", "network", "placement", "steps", "commodity", "add", "update", "remove")
_STEP = re.compile(rf"\.?(\w+)|\[(\d+)\]|\[({QUOTED})\]")
_STEPS = rf"(?:\.\w+|\[\d+\]|\[{QUOTED}\])"
_LEADING_PATH = re.compile(rf"((?:{'|'.join([*_FLAGS, *_SENT, 'options'])}){_STEPS}*): (.*)", re.S)
_INNER_PATH = re.compile(rf"{QUOTED}|\b((?:{'|'.join(_SENT)})(?:\.\w+)*\[\d+\]{_STEPS}*)")
_REMEDIES = {
    "NO_NETWORK": "Begin with: chainplace place FILE",
    "REPLACE_NEEDED": "To allow it, add --replace.",
    "UNKNOWN_COMMODITY": "To list what is held: chainplace state --all",
    "DUPLICATE_COMMODITY": "To change the held one: chainplace update",
    "HISTORY_GONE": "To watch from now on, leave out --after.",
}


@dataclass(frozen=True)
class Origin:
    """Where some fields of a request came from."""

    sent: Mapping[str, object]  # By their names in the request.
    files: list[str] = field(default_factory=list)
    from_flags: Collection[str] = ()  # The commodity's fields that options set.
    document: Document | None = None

    def location(self, path: FieldPath) -> Location | None:
        if document := self._document:
            # A file may leave out what wraps its fields, or be an export, which adds to that.
            for candidate in (path, path[1:], path[2:], ("scenario", *path)):
                if self._is_same_record(document.data, candidate, path):
                    return document.locate(candidate)
        return Location(", ".join(map(display_name, self.files))) if self.files else None

    def _is_same_record(self, data: object, candidate: FieldPath, path: FieldPath) -> bool:
        if path[0] == "commodity":
            return candidate == path[1:]
        inner = next((path[at + 1 :] for at, step in enumerate(path) if isinstance(step, int)), ())
        found, sent = (
            follow(root, steps[: len(steps) - len(inner)])
            for root, steps in ((data, candidate), (dict(self.sent), path))
        )
        return len(candidate) > len(inner) and bool(found) and record_id(found) == record_id(sent)

    @cached_property
    def _document(self) -> Document | None:
        """Read again, so that only a fault pays for it. A pipe cannot be."""
        if self.document is None and len(self.files) == 1:
            file = Path(self.files[0])
            if file.suffix.lower() in (".json", ".yaml", ".yml") and file.is_file():
                with suppress(FileError):
                    return load_document(read_text(file, lambda _: None))
        return self.document


@contextmanager
def faults_in(
    files: Iterable[str | None],
    sent: Mapping[str, object],
    *,
    from_flags: Collection[str] = (),
    document: Document | None = None,
) -> Iterator[None]:
    """Around a call whose request has the fields `sent`, which were read from `files`."""
    try:
        yield
    except ChainplaceError as error:
        origin = Origin(sent, list(filter(None, files)), from_flags, document)
        vars(error).setdefault("origins", []).append(origin)
        raise


def explain(error: ChainplaceError) -> list[str]:
    """A line for each fault, and then the remedy."""
    origins: list[Origin] = vars(error).get("origins", [])
    if error.code is grpc.StatusCode.UNIMPLEMENTED:
        lines = ["the daemon is too old for this command, or is not chainplaced; upgrade it"]
    elif error.violations:
        lines = [_line(each.field, each.description, origins) for each in error.violations]
    elif match := _LEADING_PATH.fullmatch(str(error)):
        lines = [_line(match[1], match[2], origins)]
    else:
        lines = [in_command_words(str(error))]
    is_batch_add = str(error).startswith("add[")  # Its line has the remedy.
    if error.reason in _REMEDIES and not error.violations and not is_batch_add:
        lines.append(_REMEDIES[error.reason])
    if isinstance(error, UnauthenticatedError):
        lines.append("The token comes from --token-file, or else CHAINPLACE_TOKEN.")
    return list(dict.fromkeys(lines))


def _line(field: str, description: str, origins: list[Origin]) -> str:
    path = _parsed(field)
    origin = next((each for each in origins if path[0] in each.sent), Origin({}))

    def named(match: re.Match[str]) -> str:
        """Another field that the description names, such as the first of two duplicates."""
        if not match[1]:
            return match[0]
        other = _parsed(match[1])
        where = origin.location(other)
        if where and where.line and description.startswith('"'):
            return f"the one on line {where.line}"
        return field_name(dict(origin.sent), other)

    cause = in_command_words(_INNER_PATH.sub(named, description))
    if (flag := _flag(path, origin)) is not None:
        return fault_text(None, (flag,) if flag else (), cause)
    where = origin.location(path)
    text = fault_text(dict(origin.sent), path[path[0] == "commodity" :], cause)
    return f"{where}: {text}" if where else text


def _flag(path: FieldPath, origin: Origin) -> str | None:
    root, name = str(path[0]), str(path[1]) if len(path) > 1 else ""
    if root == "options":
        return _OPTION_FLAGS.get(name, f"--{name.replace('_', '-')}")
    if root == "commodity" and (name in origin.from_flags or not origin.files):
        return COMMODITY_FLAGS.get(name)
    return _FLAGS.get(root)


def _parsed(field: str) -> FieldPath:
    """`add[3].pins["fw"]` as its steps."""
    steps: list[str | int] = []
    for name, index, key in _STEP.findall(field):
        steps.append(name or (int(index) if index else json.loads(key)))
    return tuple(steps) or (field,)
