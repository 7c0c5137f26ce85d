"""How a command that needs a scenario takes any files that import takes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.import_options import Importing
from chainplace_cli.files.documents import Document, collector_paused, load_document
from chainplace_cli.files.errors import FileError
from chainplace_cli.files.messages import network_in, scenario_in
from chainplace_cli.files.text import RawFile, read_bytes, read_text
from chainplace_cli.importing.recognition import Content, Syntax, content_of, syntax_of
from chainplace_cli.terminal.output import note

Files = list[str] | None


def files_argument(more: str = "") -> Any:
    """For `Annotated[Files, ...]`. `more` is added to the help."""
    text = f'A scenario, or any files that import takes; "-" is stdin. {more}'
    return typer.Argument(metavar="FILE", help=text.strip(), show_default=False)


@dataclass(frozen=True)
class ScenarioInput(Importing):
    """Import's options. A lone scenario file, with none of them, is read just as it stands."""

    def scenario(self, files: Files) -> pb.Scenario:
        with collector_paused():
            found = self._lone_document(files, Content.SCENARIO)
            if isinstance(found, Document):
                return scenario_in(found)
            return pb.Scenario(**self.imported(found))

    def scenario_if_given(self, files: Files) -> pb.Scenario | None:
        return self.scenario(files) if self.is_given(files) else None

    def network(self, files: Files) -> pb.Network:
        with collector_paused():
            found = self._lone_document(files, Content.SCENARIO, Content.PIECE)
            if isinstance(found, Document):
                return network_in(found)
            return pb.Network(**self.imported(found, network_only=True)["network"])

    def is_given(self, files: Files) -> bool:
        """Whether there is anything to read. Options with nothing to act on are refused."""
        if not (sources := self.sources(files)) and self.has_options:
            raise typer.BadParameter("the options for reading files need a file to read")
        return bool(sources)

    def _lone_document(self, files: Files, *wanted: Content) -> Document | Sequence[str | RawFile]:
        """The one file, if it needs no import. Or else what to import: a pipe reads only once."""
        if self.has_options or not files or len(files) > 1:
            return files or ()
        if files[0] != "-" and not os.path.exists(files[0]):
            return files
        raw, notes = read_bytes(files[0]), list[str]()
        try:
            file = read_text(raw, notes.append)
            document = load_document(file) if syntax_of(file) is Syntax.DOCUMENT else None
        except FileError:
            return [raw]  # Import may know the format, or else words the fault.
        if document is None or content_of(document.data) not in wanted:
            return [raw]
        for each in notes:
            note(each)
        return document
