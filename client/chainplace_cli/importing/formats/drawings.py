"""What a drawing means. yEd calls every graph directed, and saves a group as one more node."""

from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.elements import Edge, Graph
from chainplace_client._dicts.errors import quoted, some


def follow_arrowheads(edge: Edge, *, at_source: bool, at_target: bool) -> None:
    """A line with one arrowhead leads that way. With none, or with two, it leads both ways."""
    edge.is_directed = at_source != at_target
    if at_source and not at_target:
        edge.source, edge.target = edge.target, edge.source


def dissolve_groups(graph: Graph, groups: set[str], parents: dict[str, str], note: Note) -> None:
    """A group's name becomes its members' attribute "group". `parents` has each member's group."""
    names = {node.key: node.attributes.get("label") or node.key for node in graph.nodes}
    for node in graph.nodes:
        if parents.get(node.key) in names:
            node.attributes.setdefault("group", names[parents[node.key]])
    linked = groups & {end for edge in graph.edges for end in (edge.source, edge.target)}
    graph.nodes = [node for node in graph.nodes if node.key not in groups or node.key in linked]
    if frames := [
        quoted(name) for key, name in names.items() if key in groups and key not in linked
    ]:
        note(f"{graph.name}: a group is no node, so took only the members of {some(frames)}")
    if kept := [quoted(name) for key, name in names.items() if key in linked]:
        note(
            f"{graph.name}: kept as a node, with no link to its members, each group at which "
            f"a line ends: {some(kept)}"
        )
