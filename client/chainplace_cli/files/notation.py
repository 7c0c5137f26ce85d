"""Partial orders, pairs and rules written on one line, as in a table's cell or a flag."""

import re
from itertools import pairwise, product
from typing import Any

from chainplace_cli.files.limits import MAX_CHAIN
from chainplace_client._dicts.chains import ARROW, COMMA, parse_chain, split_steps
from chainplace_client._dicts.errors import BadValue, quoted

_COMMA_OUTSIDE_BRACKETS = re.compile(r"[,;|\n](?![^(){}]*+[)}])")
_MAX_LENGTH = 4_000


def parse_list(text: str) -> list[str]:
    return [name for part in COMMA.split(text) if (name := part.strip())]


def parse_order(text: str) -> dict[str, Any]:
    """A commodity's `chain`, or its `functions` and `order` if the text is a partial order.

    Commas part what is unordered: "fw > (ids, dpi) > nat", or "fw > ids, fw > nat, log".
    """
    if not COMMA.search(text):
        return {"chain": parse_chain(text)}
    if not ARROW.search(text) and not text.startswith(("(", "{")):
        names = parse_list(text)[:MAX_CHAIN]
        raise BadValue(
            f"{quoted(text)} does not say its order; write {' > '.join(names)}, "
            f"or ({', '.join(names)}) for any order"
        )
    return parse_partial_order(text)


def parse_partial_order(text: str) -> dict[str, Any]:
    if len(text) > _MAX_LENGTH:
        raise BadValue(f"{quoted(text)} is longer than {_MAX_LENGTH:,} characters")
    functions: dict[str, None] = {}
    order: dict[tuple[str, str], None] = {}
    for clause in filter(str.strip, _COMMA_OUTSIDE_BRACKETS.split(text)):
        groups = [_group(step, text) for step in split_steps(clause)]
        functions.update((name, None) for group in groups for name in group)
        if len(functions) > MAX_CHAIN:
            raise BadValue(f"{quoted(text)} has more than the limit of {MAX_CHAIN} functions")
        for earlier, later in pairwise(groups):
            order.update(dict.fromkeys(product(earlier, later)))
    return {
        "functions": list(functions),
        "order": [{"before": before, "after": after} for before, after in order],
    }


def parse_pairs(text: str) -> dict[str, str]:
    """Entries like "fw=paris, nat=lyon"; a colon or @ serves as well."""
    pairs: dict[str, str] = {}
    # A comma that no further "name=" follows belongs to the value, as in "paris=2,5".
    for entry in filter(str.strip, re.split(r"[;|\n]|,(?=[^,;|\n=:@]*[=:@])", text)):
        parts = [part.strip() for part in re.split("=" if "=" in entry else "[:@]", entry)]
        if len(parts) != 2 or not all(parts):
            raise BadValue(f"{quoted(entry.strip())} is not of the form name=value")
        if parts[0] in pairs:
            raise BadValue(f"{quoted(parts[0])} is given twice")
        pairs[parts[0]] = parts[1]
    return pairs


def parse_label(text: str) -> tuple[str, str]:
    """The value is all that follows the first "=", to the letter."""
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise BadValue(f"{quoted(text)} is not a label of the form key=value")
    return key, value


def parse_labels(text: str) -> dict[str, str]:
    """Entries like "vlan=100; prefix=2001:db8::/32". A comma parts them too, before a "key=".

    Only where there is no semicolon, so that one can protect a value such as "cn=a,ou=b".
    """
    labels: dict[str, str] = {}
    parting = r"[;\n]" if re.search(r"[;\n]", text) else r",(?=[^,=]*=)"
    for entry in filter(str.strip, re.split(parting, text)):
        key, value = map(str.strip, parse_label(entry.strip()))
        if key in labels:
            raise BadValue(f"{quoted(key)} is given twice")
        labels[key] = value
    return labels


def parse_rules(text: str, first: str | None = None) -> list[dict[str, str]]:
    """Anti-affinity rules like "fw / ids, sbc / sbc (zone)". `first` stands for a missing half."""
    rules = []
    for entry in parse_list(text):
        scope = re.search(r"[(@:] ?(zone|node) ?\)?$", entry, re.IGNORECASE)
        pair = entry[: scope.start()] if scope else entry
        names = [name.strip() for name in re.split("/|!=|<>", pair)]
        if first is not None and len(names) == 1:
            names.insert(0, first)
        if len(names) != 2 or not all(names):
            raise BadValue(f"{quoted(entry)} is not a rule like fw / ids, or fw / ids (zone)")
        rule = {"first": names[0], "second": names[1]}
        rules.append(rule | {"scope": f"SCOPE_{scope[1].upper()}"} if scope else rule)
    return rules


def _group(step: str, text: str) -> list[str]:
    inner = step[1:-1] if step[0] + step[-1] in ("()", "{}") else step
    names = parse_list(inner)
    if not names or re.search("[(){}]", inner):
        raise BadValue(f"{quoted(text)} has misplaced brackets; write like fw > (ids, dpi) > nat")
    return list(dict.fromkeys(names))
