"""Faults between the fields of a scenario, found while their lines are still known.

The daemon has the last word on a scenario, but it can only name a field's path.
"""

from collections.abc import Collection
from graphlib import CycleError, TopologicalSorter

from chainplace_cli.files import limits
from chainplace_client._dicts.errors import BadValue, FieldPath, quoted, some, suggestion
from chainplace_client._dicts.fields import Fields

_Ids = Collection[str]


def check_scenario(scenario: Fields) -> None:
    """Raise BadValue at the first missing field, repeated or unknown id, or cyclic order."""
    network = scenario.get("network", {})
    nodes = _ids(network.get("nodes", []), ("network", "nodes"))
    functions = _ids(network.get("functions", []), ("network", "functions"))
    links = _ids(network.get("links", []), ("network", "links"))
    resources: list[str] = []
    for kind, check in (("nodes", None), ("links", _check_link), ("functions", _check_function)):
        for index, record in enumerate(network.get(kind, [])):
            try:
                if check:
                    check(record, nodes)
                _check_resources(record, resources)
                _check_labels(record)
            except BadValue as fault:
                raise fault.inside("network", kind, index) from None
    try:
        _check_rules(network, functions)
    except BadValue as fault:
        raise fault.inside("network") from None
    _ids(scenario.get("commodities", []), ("commodities",))
    for index, commodity in enumerate(scenario.get("commodities", [])):
        try:
            _check_commodity(commodity, nodes, functions)
            _check_exclusions(commodity, nodes, links)
            _check_labels(commodity)
        except BadValue as fault:
            raise fault.inside("commodities", index) from None


def _ids(records: list[Fields], path: FieldPath) -> _Ids:
    ids: dict[str, None] = {}
    for index, record in enumerate(records):
        if not record.get("id"):
            raise BadValue("is missing", (*path, index, "id"))
        if record["id"] in ids:
            cause = f"{quoted(record['id'])} is used twice; ids must be unique"
            raise BadValue(cause, (*path, index, "id"))
        ids[record["id"]] = None
    return ids


def _require(record: Fields, *names: str) -> None:
    for name in names:
        if not record.get(name):
            raise BadValue("is missing", (name,))


def _known(name: str, known: _Ids, noun: str, *path: str | int) -> None:
    if name not in known:
        raise BadValue(f"{quoted(name)} is not {noun}{suggestion(name, known)}", path)


def _check_link(link: Fields, nodes: _Ids) -> None:
    _require(link, "source", "target", "bandwidth_mbps")
    _known(link["source"], nodes, "a node", "source")
    _known(link["target"], nodes, "a node", "target")
    if link["source"] == link["target"]:
        raise BadValue(f"{quoted(link['target'])} is also the source; drop the link", ("target",))
    risks = link.get("risks", ())
    if len(risks) > limits.MAX_RISKS:
        raise BadValue(f"has {len(risks):,} risks; the limit is {limits.MAX_RISKS}", ("risks",))
    for index, risk in enumerate(risks):
        if not risk:
            raise BadValue("is empty; name the risk", ("risks", index))
        _check_size(risk, ("risks", index))


def _check_resources(owner: Fields, seen: list[str]) -> None:
    """Adds the names that are new to `seen`."""
    for name in owner.get("resources", ()):
        if name in seen:
            continue
        if not name:
            raise BadValue("has an amount without a name", ("resources",))
        if name == "cores":
            raise BadValue("is a field of its own; give it beside resources", ("resources", name))
        if len(seen) == limits.MAX_RESOURCE_NAMES:
            others = f"a network has at most {len(seen)}, and these are {some(seen, len(seen))}"
            raise BadValue(f"is one resource too many; {others}", ("resources", name))
        _check_size(name, ("resources", name))
        seen.append(name)


def _check_labels(owner: Fields) -> None:
    labels = owner.get("labels", {})
    if len(labels) > limits.MAX_LABELS:
        raise BadValue(f"has {len(labels):,} labels; the limit is {limits.MAX_LABELS}", ("labels",))
    for key, value in labels.items():
        if not key:
            raise BadValue("has a value without a key", ("labels",))
        _check_size(key, ("labels", key), "key")
        _check_size(value, ("labels", key), "value", limits.MAX_LABEL_VALUE_BYTES)


def _check_size(
    text: str, path: FieldPath, noun: str = "name", most: int = limits.MAX_NAME_BYTES
) -> None:
    if (size := len(text.encode())) > most:
        raise BadValue(f"has a {noun} of {size:,} bytes; the limit is {most:,}", path)


def _check_exclusions(commodity: Fields, nodes: _Ids, links: _Ids) -> None:
    for field, known, noun in (("avoid_nodes", nodes, "a node"), ("avoid_links", links, "a link")):
        for index, name in enumerate(commodity.get(field, ())):
            _known(name, known, noun, field, index)


def _check_function(function: Fields, nodes: _Ids) -> None:
    _require(function, "capacity_mbps")
    for index, node in enumerate(function.get("nodes", ())):
        _known(node, nodes, "a node", "nodes", index)


def _check_rules(owner: Fields, functions: _Ids) -> None:
    for index, rule in enumerate(owner.get("anti_affinity", ())):
        for half in ("first", "second"):
            _known(rule.get(half, ""), functions, "a function", "anti_affinity", index, half)


def _check_commodity(commodity: Fields, nodes: _Ids, functions: _Ids) -> None:
    _require(commodity, "source", "destination", "bandwidth_mbps")
    _known(commodity["source"], nodes, "a node", "source")
    _known(commodity["destination"], nodes, "a node", "destination")
    if commodity.get("chain") and (commodity.get("functions") or commodity.get("order")):
        raise BadValue("give either chain, or functions with order, not both", ("chain",))
    field = "chain" if commodity.get("chain") else "functions"
    own = commodity.get(field, [])
    if len(own) > limits.MAX_CHAIN:
        raise BadValue(f"has {len(own):,} functions; the limit is {limits.MAX_CHAIN}", (field,))
    for index, name in enumerate(own):
        _known(name, functions, "a function", field, index)
        if field == "functions" and name in own[:index]:
            raise BadValue(f"{quoted(name)} is listed twice; only a chain repeats", (field, index))
    if commodity.get("order"):
        _check_order(commodity["order"], own)
    _check_rules(commodity, functions)
    if "diverse_group" in commodity:
        _check_size(commodity["diverse_group"], ("diverse_group",))
    for name, node in commodity.get("pins", {}).items():
        _known(name, own, "a function of this commodity", "pins", name)
        _known(node, nodes, "a node", "pins", name)


def _check_order(order: list[Fields], own: list[str]) -> None:
    pairs = [(pair.get("before", ""), pair.get("after", "")) for pair in order]
    for index, (before, after) in enumerate(pairs):
        if before not in own or after not in own:
            _known(before, own, "a function of this commodity", "order", index, "before")
            _known(after, own, "a function of this commodity", "order", index, "after")
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for before, after in pairs:
        sorter.add(after, before)
    try:
        sorter.prepare()
    except CycleError as error:
        raise BadValue(f"has the cycle {' > '.join(error.args[1])}", ("order",)) from None
