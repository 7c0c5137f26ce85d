"""Equal bytes for equal messages, whichever back end protobuf uses.

The back ends differ only in the order of a map's entries, so that order is set here.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.wire import joined


def canonical(message: Message) -> bytes:
    """Drops the fields that this version does not know.

    The order is the C back end's, which most stores hold: a key comes after those that extend it.
    """
    message.DiscardUnknownFields()
    if _back_end_keeps_order():
        return message.SerializeToString(deterministic=True)
    return _serialize(message, _longer_first)


def with_sorted_maps(message: Message) -> bytes:
    """What the pure-Python back end calls deterministic, and version 0.1.0 stored with it."""
    return _serialize(message, str.encode)


def _longer_first(key: str) -> bytes:
    return key.encode() + b"\xff"


@cache
def _back_end_keeps_order() -> bool:
    """If it does, it is far quicker. Protobuf promises no order, so this is tested."""
    keys = ("", "a", "ab", "abc", "b", "B", "aa", "z", "\u00e9", "a\u20ac", "a\0")
    sample = pb.Node(id="n", cores=1, labels=dict.fromkeys(keys, ""), resources={"a": 0, "b": 1})
    return sample.SerializeToString(deterministic=True) == _serialize(sample, _longer_first)


def _serialize(message: Message, rank: Callable[[str], bytes]) -> bytes:
    if not _has_map_to_order(message):
        return message.SerializeToString()
    kind, parts = type(message), []
    for about, value in message.ListFields():
        if _is_map(about):
            for key in sorted(value, key=rank):
                parts.append(kind(**{about.name: {key: value[key]}}).SerializeToString())
        elif about.message_type is None:
            parts.append(kind(**{about.name: value}).SerializeToString())
        else:
            inner = [_serialize(each, rank) for each in (value if about.is_repeated else [value])]
            parts.append(joined(kind(), **{about.name: inner}))
    return b"".join(parts)


def _has_map_to_order(message: Message) -> bool:
    for name, is_map, is_repeated in _ways_to_maps(message.DESCRIPTOR):
        value = getattr(message, name)
        if is_map:
            if len(value) > 1:
                return True
        elif any(map(_has_map_to_order, value if is_repeated else [value])):
            return True
    return False


@cache
def _ways_to_maps(kind: Descriptor | Any) -> list[tuple[str, bool, bool]]:
    return [
        (about.name, _is_map(about), about.is_repeated)
        for about in kind.fields
        if about.message_type and (_is_map(about) or _ways_to_maps(about.message_type))
    ]


def _is_map(about: FieldDescriptor | Any) -> bool:
    return bool(about.message_type and about.message_type.GetOptions().map_entry)
