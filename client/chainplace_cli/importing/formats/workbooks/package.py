"""A workbook's ZIP archive: its limits, and the XML parts that say what its sheets are."""

import io
import posixpath
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from xml.parsers import expat

from chainplace_cli.files.limits import MAX_ELEMENTS, MAX_UNPACKED_BYTES, MIB
from chainplace_client._dicts.errors import BadValue

Attributes = dict[str, str]

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # An .xls workbook, or an encrypted one.
_SAVE = "save it as .xlsx, or each sheet as CSV"
_WORKBOOK = "xl/workbook.xml"
_BUILT_IN_FORMATS = dict.fromkeys(["5", "6", "7", "8", "42", "44"], "$0") | {
    "9": "0%",
    "10": "0.00%",
}


@dataclass(frozen=True)
class SheetEntry:
    name: str
    is_hidden: bool
    part: str | None  # A chart or a macro sheet has no cells.


def is_workbook(data: bytes) -> bool:
    """Or another archive, which Package then names."""
    return data.startswith((_ZIP, _COMPOUND_FILE))


class Package:
    """Raises BadValue for what is no workbook, or too large a one."""

    def __init__(self, data: bytes) -> None:
        if data.startswith(_COMPOUND_FILE):
            if "EncryptedPackage".encode("utf-16-le") in data:
                raise BadValue("the workbook is encrypted; save a copy without its password")
            raise BadValue(f"an Office file in the old format, such as .xls; {_SAVE}")
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._parts = {_key(entry.filename): entry for entry in self._zip.infolist()}
        self._check_form()
        self._check_size()
        self.sheets: list[SheetEntry] = []
        # Programs that write formulas without computing them ask Excel to do so. It drops the flag.
        self.awaits_calculation = False
        self._read_workbook()

    def parse(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        text: Callable[[str], None] | None = None,
    ) -> None:
        """Streams a part, if there is one. Names keep their prefixes, which is quicker."""
        if entry := self._parts.get(_key(part)):
            parser = expat.ParserCreate()
            parser.buffer_text = True
            parser.StartDoctypeDeclHandler = _refuse_doctype
            parser.StartElementHandler = start
            parser.CharacterDataHandler = text
            with self._zip.open(entry) as stream:
                while chunk := stream.read(MIB):
                    parser.Parse(chunk)
            parser.Parse(b"", True)

    def number_formats(self) -> list[str]:
        """The format of each style of cell."""
        codes, styles, section = dict(_BUILT_IN_FORMATS), [], ""
        for name, attributes in self._elements("xl/styles.xml"):
            if name in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                section = name
            elif (section, name) == ("numFmts", "numFmt"):
                codes[attributes.get("numFmtId", "")] = attributes.get("formatCode", "")
            elif (section, name) == ("cellXfs", "xf"):
                styles.append(codes.get(attributes.get("numFmtId", ""), ""))
        return styles

    def string_lengths(self) -> list[int]:
        """Of the texts that cells share."""
        lengths = [0]

        def start(name: str, _: Attributes) -> None:
            if local_name(name) == "si":
                lengths.append(0)

        def text(piece: str) -> None:
            lengths[-1] += len(piece)

        self.parse("xl/sharedStrings.xml", start, text)
        return lengths[1:]

    def _check_form(self) -> None:
        if "xl/workbook.bin" in self._parts:
            raise BadValue(f"a binary workbook (.xlsb); {_SAVE}")
        if "content.xml" in self._parts:
            raise BadValue(f"an OpenDocument file, such as .ods; {_SAVE}")
        if _WORKBOOK not in self._parts:
            raise BadValue("a ZIP archive that is no Excel workbook; unpack it")
        if any(entry.flag_bits & 1 for entry in self._parts.values()):
            raise BadValue("the archive is encrypted; save a copy without its password")

    def _check_size(self) -> None:
        parts = [e for e in self._zip.infolist() if _key(e.filename).endswith((".xml", ".rels"))]
        if sum(entry.file_size for entry in parts) > MAX_UNPACKED_BYTES:
            raise BadValue(
                f"unpacks to more than {MAX_UNPACKED_BYTES // MIB} MiB, which is the limit"
            )
        # An archive may understate a size. zipfile stops there, and finds the checksum wrong.
        for entry in parts:
            with self._zip.open(entry) as stream:
                while stream.read(MIB):
                    pass

    def _read_workbook(self) -> None:
        parts = {
            relation.get("Id"): posixpath.normpath(posixpath.join("/xl", relation["Target"]))
            for _, relation in self._elements("xl/_rels/workbook.xml.rels")
            if relation.get("Type", "").endswith("/worksheet")
        }
        for name, attributes in self._elements(_WORKBOOK):
            if name == "calcPr":
                self.awaits_calculation = attributes.get("fullCalcOnLoad") in ("1", "true")
            elif name == "sheet":
                link = next((v for k, v in attributes.items() if k.endswith(":id")), None)
                part = parts.get(link)
                if part and not (_key(part) in self._parts and _key(part).endswith(".xml")):
                    raise zipfile.BadZipFile(f"it lacks {part}")
                is_hidden = attributes.get("state", "visible") != "visible"
                self.sheets.append(SheetEntry(attributes["name"], is_hidden, part))

    def _elements(self, part: str) -> list[tuple[str, Attributes]]:
        elements: list[tuple[str, Attributes]] = []

        def start(name: str, attributes: Attributes) -> None:
            if len(elements) == MAX_ELEMENTS:
                raise BadValue(f"{part} is above the limit of {MAX_ELEMENTS:,} elements")
            elements.append((local_name(name), attributes))

        self.parse(part, start)
        return elements


def local_name(name: str) -> str:
    return name.rpartition(":")[2]


def _key(path: str) -> str:
    return path.replace("\\", "/").lstrip("/").lower()


def _refuse_doctype(*_: object) -> None:
    raise BadValue("a DOCTYPE is refused, as its entities can expand without limit")
