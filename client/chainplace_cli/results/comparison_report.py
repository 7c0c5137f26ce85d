"""The differences between two states, on the terminal."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.results.comparison import Change, Comparison, Fields
from chainplace_cli.results.snapshot import Snapshot
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.preview import Preview, show_preview

_UNITS = {"_per_mbps": " per Mbit/s", "_mbps": " Mbit/s", "_ms": " ms"}
_Routes = dict[str, pb.Route]


def show_comparison(comparison: Comparison, before: Snapshot, after: Snapshot, every: bool) -> None:
    facts = {
        name: f"{each.source}, revision {each.state.revision}"
        for name, each in (("Before", before), ("After", after))
    }
    if comparison.is_same:
        tables.show_facts(facts | {"Differences": "none"})
        return
    routes = [{r.commodity: r for r in each.state.placement.routes} for each in (before, after)]
    for section, changes in comparison.sections.items():
        heading = section.replace("_", " ").capitalize()
        cells = partial(_cells, section, routes)
        tables.show_rows((heading, "Change", "What"), changes, cells, every, numeric=())
        if counts := Counter(map(_verb, changes)):
            facts[heading] = ", ".join(f"{counts[verb]:,} {verb}" for verb in sorted(counts))
    show_preview(Preview(before.state, after.state))
    tables.show_facts(facts)


def _verb(change: Change) -> str:
    return "added" if change.before is None else "removed" if change.after is None else "changed"


def _cells(section: str, routes: list[_Routes], change: Change) -> tuple[str, str, str]:
    name = " on ".join(value for _, value in reversed(change.key)) or "network"
    if change.before is None or change.after is None:
        if section == "routes":
            what = wording.path(routes[change.before is None][name])
        else:
            what = _record(section, change.before or change.after or {}, dict(change.key))
        return name, _verb(change), what
    was, now = dict(change.before), dict(change.after)
    if section == "routes":
        paths = [wording.path(each[name]) for each in routes]
        # The links are named only where the nodes do not tell, as with parallel ones.
        implied = {"nodes", "assignments", "links"} if "nodes" in was else {"assignments"}
        was, now = ({k: v for k, v in each.items() if k not in implied} for each in (was, now))
        if paths[0] != paths[1]:
            return name, "changed", "; ".join(["  ->  ".join(paths), *_differences(was, now)])
    return name, "changed", "; ".join(_differences(was, now))


def _record(section: str, fields: Fields, key: Fields) -> str:
    if section == "waiting":
        return str(fields["reason"])
    given = ((name, value) for name, value in fields.items() if value and name not in key)
    return "; ".join(_phrase(name, _word(name, value)) for name, value in given)


def _differences(was: Fields, now: Fields) -> Iterator[str]:
    for name, old in was.items():
        new = now[name]
        if isinstance(old, dict):
            for key in sorted(old.keys() | new.keys()):
                if old.get(key) != new.get(key):
                    values = " -> ".join(_word(name, each.get(key)) for each in (old, new))
                    yield _phrase(name, f"{key}: {values}")
        else:
            yield _phrase(name, f"{_word(name, old)} -> {_word(name, new)}")


def _phrase(field: str, values: str) -> str:
    """`bandwidth 100 -> 200 Mbit/s`."""
    suffix = next(filter(field.endswith, _UNITS), "")
    return f"{field.removesuffix(suffix).replace('_', ' ')} {values}{_UNITS.get(suffix, '')}"


def _word(field: str, value: Any) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return wording.figure(value)
        case dict():
            return ", ".join(f"{key}={_word(field, each)}" for key, each in value.items())
        case list():
            return (" > " if field == "chain" else ", ").join(value) or "none"
    return value or "none"
