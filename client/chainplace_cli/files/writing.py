"""Messages as data for JSON. The same message always gives the same text."""

from typing import Any

from google.protobuf import json_format
from google.protobuf.message import Message

_MAPS = frozenset(["labels", "resources", "resources_used", "pins", "cost_at"])


def message_data(message: Message, *, with_defaults: bool = False) -> dict[str, Any]:
    """With the field names of the proto."""
    data = json_format.MessageToDict(
        message,
        preserving_proto_field_name=True,
        always_print_fields_with_no_presence=with_defaults,
    )
    _sort_maps(data)
    return data


def _sort_maps(fields: dict[str, Any]) -> None:
    """Protobuf orders a map differently in each process, which would show in every diff."""
    for name, value in fields.items():
        if name in _MAPS:
            fields[name] = dict(sorted(value.items()))
        elif isinstance(value, dict):
            _sort_maps(value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for each in value:
                _sort_maps(each)
