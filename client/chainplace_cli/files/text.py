"""The one place where bytes become text."""

import codecs
import os
import re
import sys
import unicodedata
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.limits import MAX_BYTES, MAX_EXPORT_BYTES, MAX_JSON_BYTES, MAX_LINES, MIB
from chainplace_client._dicts.errors import quoted

Note = Callable[[str], None]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF document",
}
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]+)")
# What other code pages look like when read as Windows-1252: a symbol inside a word (Polish),
# a run of accented letters (Cyrillic, Greek, CJK), a capital after a small letter (Mac, DOS).
_SYMBOL = "[£¥¹³¼¾±¶¯¦¬§¢¤†‡‰ƒ\xb8\u02c6\u02dc\u201a]"
_NOT_WESTERN = re.compile(
    f"{_SYMBOL}[A-Za-zÀ-ÿ]|[a-zà-ÿ]({_SYMBOL}|[¡¿À-ÖØ-ÞŸŽŠŒ])|[À-ÿ]{{4}}|Ÿ[a-z]|\ufffd"
)
_ENCODING_REMEDY = "save it as UTF-8, or name its code page: chainplace import --encoding cp1250"


@dataclass(frozen=True)
class RawFile:
    name: str
    data: bytes


@dataclass(frozen=True)
class TextFile:
    name: str
    text: str

    def line(self, number: int | None) -> Location:
        return Location(self.name, number)

    def at(self, offset: int) -> Location:
        return self.line(self.text.count("\n", 0, offset) + 1)

    def error(self, cause: str, line: int | None = None) -> FileError:
        return FileError(self.line(line), cause)

    def limit_lines(self) -> None:
        if self.text.count("\n") > MAX_LINES:
            raise self.error(f"has more than {MAX_LINES:,} lines, which is the limit")


def is_table(name: str, start: str) -> bool:
    """By its name, unless it holds JSON: version 0.1.0 exported that under any name."""
    return name.lower().endswith((".csv", ".tsv", ".xlsx")) and not re.match(r'\s*\{\s*"', start)


def display_name(path: str | os.PathLike[str]) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def read_bytes(path: str | os.PathLike[str] | RawFile) -> RawFile:
    """Read a file, or standard input for "-", unless that has been done."""
    if isinstance(path, RawFile):
        return path
    name = display_name(path)
    try:
        return RawFile(name, bytes(_read_bytes(path, name)))
    except OSError as error:
        raise FileError(Location(name), f"cannot be read: {error.strerror or error}") from None


def read_text(
    path: str | os.PathLike[str] | RawFile, note: Note, encoding: str | None = None
) -> TextFile:
    """`encoding` applies where the bytes leave doubt."""
    raw = read_bytes(path)
    text = _decode(raw.data, raw.name, note, encoding).lstrip("\ufeff").rstrip("\x1a")
    text = re.sub(r"\r\r?\n?", "\n", text) if "\r" in text else text
    text = unicodedata.normalize("NFC", text)  # macOS parts accents from letters.
    file = TextFile(raw.name, text)
    if "\0" in text:
        raise FileError(
            file.at(file.text.index("\0")), "holds a NUL byte, so it is not a text file"
        )
    if not text or text.isspace():
        raise file.error("the file is empty")
    return file


def _read_bytes(path: str | os.PathLike[str], name: str) -> bytearray:
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
        data = bytearray(stream.read(MIB))
        limit = MAX_JSON_BYTES if path == "-" or name.lower().endswith(".json") else MAX_BYTES
        if begins_as_export(data[:100].decode("latin-1")):
            limit = MAX_EXPORT_BYTES
        size = 0 if path == "-" else os.stat(path).st_size  # A pipe has none until it is read.
        while max(size, len(data)) <= limit:
            if not (more := stream.read(MIB)):
                return data
            data += more
    raise FileError(Location(name), f"larger than the limit of {limit // MIB} MiB")


def begins_as_export(text: str) -> bool:
    """Or as a plan, which holds a whole state too."""
    return bool(re.match(r'\s*\{\s*"(scenario|plan_format)"\s*:', text[:100]))


def _decode(data: bytes, name: str, note: Note, encoding: str | None) -> str:
    for magic, what in _NOT_TEXT.items():
        if data.startswith(magic):
            raise FileError(Location(name), f"not a text file: it is {what}")
    if marked := _unicode_form(data):
        return _decode_as(marked, data, name)
    try:
        # Text in a code page is next to never valid UTF-8, so this outranks any declaration.
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    declared = _DECLARED_ENCODING.match(data)
    if not encoding and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
        if encoding.lower() == "iso-8859-1":
            encoding = "cp1252"  # What Windows editors write under that name.
    return _decode_as(encoding, data, name) if encoding else _decode_western(data, name, note)


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(encoding: str, data: bytes, name: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        where = Location(name, data.count(b"\n", 0, error.start) + 1)
        raise FileError(where, f"not valid {encoding} text; {_ENCODING_REMEDY}") from None
    except (LookupError, UnicodeError):
        raise FileError(Location(name), f"{quoted(encoding)} is not a known encoding") from None


def _decode_western(data: bytes, name: str, note: Note) -> str:
    file = TextFile(name, data.decode("cp1252", errors="replace"))
    if b"\0" in data:
        raise file.error("not a text file")
    if mixed := re.search("[ÂÃ][\xa0-\xbf]", file.text):
        raise FileError(file.at(mixed.start()), "mixes UTF-8 with a code page; save it as UTF-8")
    if odd := _NOT_WESTERN.search(file.text):
        word = _word_at(file.text, odd.start())
        cause = f"not UTF-8, and in Windows-1252 it reads {word}; {_ENCODING_REMEDY}"
        raise FileError(file.at(odd.start()), cause)
    first = next(index for index, byte in enumerate(data) if byte > 127)
    note(
        f"{file.at(first)}: not UTF-8, so read as Windows-1252, which gives "
        f"{_word_at(file.text, first)}; if that is wrong, {_ENCODING_REMEDY}"
    )
    return file.text


def _word_at(text: str, offset: int) -> str:
    separator = r"[\s,;\"<>]"
    before = re.split(separator, text[max(0, offset - 20) : offset])[-1]
    return quoted(before + re.split(separator, text[offset : offset + 20])[0])
