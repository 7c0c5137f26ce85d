"""The limits on the labels, names and lists of one part. Most parts have none, and cost little."""

from collections.abc import Iterator, Mapping, Sequence, Sized

from chainplace.v1 import placement_pb2 as pb
from chainplace_solver.model.faults import Fault, shown
from chainplace_solver.model.validation import MAX_LINKS, MAX_NODES

MAX_LABELS = 64
MAX_NAME_BYTES = 253  # Of a label's key, a risk, a resource and a diverse group.
MAX_LABEL_VALUE_BYTES = 1024
MAX_RISKS = 64


def network_size_faults(network: pb.Network, path: str) -> Iterator[Fault]:
    hosting: dict[str, Sequence[pb.Node | pb.Function]] = {
        "nodes": network.nodes,
        "functions": network.functions,
    }
    for kind, parts in hosting.items():
        for index, part in enumerate(parts):
            if part.labels or part.resources:
                at = f"{path}.{kind}[{index}]"
                yield from _label_faults(part.labels, at)
                for name in sorted(part.resources):
                    yield from _length_faults(name, f"{at}.resources[{shown(name)}]", "name")
    for index, link in enumerate(network.links):
        if link.labels or link.risks:
            at = f"{path}.links[{index}]"
            yield from _label_faults(link.labels, at)
            yield from _count_faults(link.risks, f"{at}.risks", "risks", MAX_RISKS)
            for position, risk in enumerate(link.risks):
                yield from _length_faults(risk, f"{at}.risks[{position}]", "name")


def commodity_size_faults(commodity: pb.Commodity, path: str) -> Iterator[Fault]:
    if commodity.labels:
        yield from _label_faults(commodity.labels, path)
    if commodity.diverse_group:
        yield from _length_faults(commodity.diverse_group, f"{path}.diverse_group", "name")
    if commodity.avoid_nodes or commodity.avoid_links:
        yield from _count_faults(commodity.avoid_nodes, f"{path}.avoid_nodes", "ids", MAX_NODES)
        yield from _count_faults(commodity.avoid_links, f"{path}.avoid_links", "ids", MAX_LINKS)


def _label_faults(labels: Mapping[str, str], path: str) -> Iterator[Fault]:
    yield from _count_faults(labels, f"{path}.labels", "labels", MAX_LABELS)
    for key, value in sorted(labels.items()):
        is_short = max(len(key), len(value)) * 4 <= MAX_NAME_BYTES  # However it is encoded.
        if key and is_short:
            continue
        field = f"{path}.labels[{shown(key)}]"
        if not key:
            yield Fault(field, "EMPTY_ID", "has an empty key; name the label")
        yield from _length_faults(key, field, "key")
        yield from _length_faults(value, field, "value", MAX_LABEL_VALUE_BYTES)


def _count_faults(items: Sized, field: str, things: str, most: int) -> Iterator[Fault]:
    if len(items) > most:
        problem = f"has {len(items):,} {things}, past the limit of {most:,}; give fewer"
        yield Fault(field, "TOO_MANY", problem)


def _length_faults(text: str, field: str, what: str, most: int = MAX_NAME_BYTES) -> Iterator[Fault]:
    if (size := len(text.encode())) > most:
        problem = f"has a {what} of {size:,} bytes in UTF-8, past the limit of {most:,}; shorten it"
        yield Fault(field, "TOO_LONG", problem)
