"""Joins messages that are already serialized into a larger one.

On the wire, a message is its fields one after another. So what is held is serialized once, and a
reply that lists 100,000 routes is a join of bytes, the same before and after a restart.
"""

from collections.abc import Iterable
from functools import cache, lru_cache

from google.protobuf.descriptor import Descriptor
from google.protobuf.message import Message

_LENGTH_DELIMITED = 2


def joined(message: Message, **serialized: Iterable[bytes]) -> bytes:
    """`message`, with these serialized messages added to the fields that the keywords name."""
    parts = [message.SerializeToString()]
    for name, items in serialized.items():
        tag = _tag(message.DESCRIPTOR, name)
        for item in items:
            parts += tag, _varint(len(item)), item
    return b"".join(parts)


def content_of(only_field: bytes) -> bytes:
    """The serialized message in the only field of another, byte for byte."""
    start = 0
    for _ in ("tag", "length"):
        while only_field[start] & 0x80:
            start += 1
        start += 1
    return only_field[start:]


@cache
def _tag(kind: Descriptor, name: str) -> bytes:
    return _varint(kind.fields_by_name[name].number << 3 | _LENGTH_DELIMITED)


@lru_cache(maxsize=4096)
def _varint(value: int) -> bytes:
    encoded = b""
    while value > 0x7F:
        encoded += (value & 0x7F | 0x80).to_bytes()
        value >>= 7
    return encoded + value.to_bytes()
