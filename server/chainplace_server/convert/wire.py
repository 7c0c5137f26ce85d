"""Builds replies from parts that are already serialized.

On the wire, a message is its fields one after another. So what is held is serialized once, and a
reply that lists 100,000 routes is a join of bytes, the same before and after a restart.
"""

import struct
from collections.abc import Sequence
from functools import lru_cache

_FIXED_64, _LENGTH_DELIMITED = 1, 2
_DOUBLE = struct.Struct("<Bd")


def field(number: int, serialized: bytes) -> bytes:
    """A serialized message as one field of another."""
    return _header(number, len(serialized)) + serialized


def repeated(number: int, serialized: Sequence[bytes]) -> bytes:
    if not serialized:
        return b""
    return b"".join([_header(number, len(each)) + each for each in serialized])


def double(number: int, value: float) -> bytes:
    """A double without presence, as a field whose number is below 16."""
    return _DOUBLE.pack(number << 3 | _FIXED_64, value) if value else b""


def integer(number: int, value: int) -> bytes:
    """An unsigned integer without presence, as a field."""
    return _varint(number << 3) + _varint(value) if value else b""


def content_of(only_field: bytes) -> bytes:
    """Undo `field`."""
    start = 0
    for _ in ("number", "length"):
        while only_field[start] & 0x80:
            start += 1
        start += 1
    return only_field[start:]


@lru_cache(maxsize=8192)
def _header(number: int, length: int) -> bytes:
    return _varint(number << 3 | _LENGTH_DELIMITED) + _varint(length)


def _varint(value: int) -> bytes:
    encoded = b""
    while value > 0x7F:
        encoded += (value & 0x7F | 0x80).to_bytes()
        value >>= 7
    return encoded + value.to_bytes()
