"""XML as a small tree that knows its lines. Nothing is expanded and nothing is fetched."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.sax import ContentHandler, InputSource, SAXParseException
from xml.sax.xmlreader import AttributesImpl, Locator

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from chainplace_cli.files.limits import MAX_DEPTH, MAX_ELEMENTS, TOO_DEEP
from chainplace_cli.files.text import TextFile

# The text is already decoded, and a DOCTYPE that only names a DTD declares nothing.
_NEEDLESS = re.compile(r"\A\s*<\?xml\s[^>]*>|<!DOCTYPE[^>\[]{0,500}>")


@dataclass(slots=True)
class Tag:
    name: str  # Without its namespace.
    attributes: dict[str, str]
    line: int
    children: list["Tag"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def all(self, *path: str) -> list["Tag"]:
        found = [self]
        for name in path:
            found = [child for tag in found for child in tag.children if child.name == name]
        return found

    def text_at(self, *path: str) -> str:
        return next((tag.text for tag in self.all(*path)), "")

    def descendants(self) -> Iterator["Tag"]:
        for child in self.children:
            yield child
            yield from child.descendants()


def parse(file: TextFile) -> Tag:
    if file.text.count("<") - file.text.count("</") > MAX_ELEMENTS:
        raise file.error(f"holds more than {MAX_ELEMENTS:,} elements, which is the limit")
    source = InputSource()
    text = _NEEDLESS.sub(lambda match: "\n" * match[0].count("\n"), file.text, count=2)
    source.setCharacterStream(io.StringIO(text))
    builder = _Builder(file)
    parser = create_parser(forbid_dtd=True)
    parser.setContentHandler(builder)
    try:
        parser.parse(source)
    except SAXParseException as error:
        cause = error.getMessage().replace("no element found", "the file ends too early")
        raise file.error(f"not valid XML: {cause}", error.getLineNumber()) from None
    except DefusedXmlException:
        raise file.error(
            "a DOCTYPE with declarations is refused, as its entities can expand without limit",
            file.at(file.text.find("<!DOCTYPE")).line,
        ) from None
    return builder.open_tags[0].children[0]


class _Builder(ContentHandler):
    def __init__(self, file: TextFile) -> None:
        super().__init__()
        self._file = file
        self._position = Locator()
        self.open_tags = [Tag("", {}, 1)]

    def setDocumentLocator(self, locator: Locator) -> None:
        self._position = locator

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag = Tag(name.rpartition(":")[2], dict(attrs.items()), self._position.getLineNumber() or 1)
        if len(self.open_tags) > MAX_DEPTH:
            raise self._file.error(TOO_DEEP, tag.line)
        self.open_tags[-1].children.append(tag)
        self.open_tags.append(tag)

    def endElement(self, name: str) -> None:
        self.open_tags.pop()

    def characters(self, content: str) -> None:
        self.open_tags[-1].pieces.append(content)
