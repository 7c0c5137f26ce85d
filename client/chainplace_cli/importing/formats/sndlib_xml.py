"""SNDlib's XML syntax."""

from chainplace_cli.files.errors import Location
from chainplace_cli.files.text import TextFile
from chainplace_cli.importing.formats.sndlib import Link, Node, SndlibDemand, SndlibFile, amount
from chainplace_cli.importing.formats.xml_tree import Tag
from chainplace_cli.importing.options import Coordinates
from chainplace_cli.importing.parts import faults_at
from chainplace_client._dicts.errors import BadValue
from chainplace_client._dicts.quantities import parse_quantity

_COORDINATES = {"geographical": Coordinates.DEGREES, "pixel": Coordinates.PIXELS}


def parse(file: TextFile, root: Tag) -> SndlibFile:
    parsed = SndlibFile(file.name)
    for unit in root.all("meta", "unit"):
        parsed.unit = (unit.text, file.line(unit.line)) if unit.text else None
    for nodes in root.all("networkStructure", "nodes"):
        parsed.coordinates = _COORDINATES.get(nodes.attributes.get("coordinatesType", ""))
    for tag in root.all("networkStructure", "nodes", "node"):
        with faults_at(where := file.line(tag.line)):
            parsed.nodes.append(_node(tag, where))
    for tag in root.all("networkStructure", "links", "link"):
        with faults_at(where := file.line(tag.line)):
            parsed.links.append(_link(tag, where))
        fixed_costs = (each for each in tag.descendants() if each.name in ("cost", "setupCost"))
        parsed.has_fixed_costs |= any(each.text.strip("0.") for each in fixed_costs)
    for tag in root.all("demands", "demand"):
        with faults_at(where := file.line(tag.line)):
            parsed.demands.append(_demand(tag, where))
    parsed.has_paths = bool(root.all("demands", "demand", "admissiblePaths", "admissiblePath"))
    return parsed


def _node(tag: Tag, where: Location) -> Node:
    if not tag.attributes.get("id", "").strip():
        raise BadValue("this <node> has no id")
    point = None
    for place in tag.all("coordinates"):
        point = (parse_quantity(_required(place, "x")), parse_quantity(_required(place, "y")))
    return Node(where, tag.attributes["id"], point)


def _link(tag: Tag, where: Location) -> Link:
    modules = tag.all("additionalModules", "addModule", "capacity")
    return Link(
        where,
        tag.attributes.get("id", ""),
        _required(tag, "source"),
        _required(tag, "target"),
        installed=amount(tag.text_at("preInstalledModule", "capacity") or "0", "capacity"),
        routing_cost=amount(tag.text_at("routingCost") or "0", "routingCost"),
        modules=[amount(module.text, "capacity") for module in modules],
    )


def _demand(tag: Tag, where: Location) -> SndlibDemand:
    return SndlibDemand(
        where,
        tag.attributes.get("id", ""),
        _required(tag, "source"),
        _required(tag, "target"),
        amount(_required(tag, "demandValue"), "demandValue"),
        has_hop_limit=tag.text_at("maxPathLength").upper() not in ("", "UNLIMITED"),
    )


def _required(tag: Tag, name: str) -> str:
    if not (text := tag.text_at(name)):
        raise BadValue(f"this <{tag.name}> has no <{name}>")
    return text
