from pathlib import Path

import pytest

FILE = Path(__file__).parent / "data" / "drawn.graphml"
DRAWN = FILE.read_text()
LINK = ("source", "target", "one_way")
GML = """Creator "yFiles" graph [ hierarchic 1 directed 1
  node [ id 0 label "quay" graphics [ x 1.5 y 2.5 w 30 ] ]
  node [ id 1 LabelGraphics [ text "mill" ] gid 3 ]
  node [ id 2 label "weir" gid 3 ]
  node [ id 3 label "North" isGroup 1 ]
  edge [ source 0 target 1 label "2.5G" graphics [ fill "#000000" ARROWS ] ]
  edge [ source 2 target 1 graphics [ fill "#000000" ] ]
]"""


def test_lines_without_arrowheads_lead_both_ways(imported):
    assert imported(FILE).rows("links", *LINK) == [("quay", "mill", None), ("weir", "mill", None)]


@pytest.mark.parametrize(
    ("source", "target", "link"),
    [
        ("none", "none", ("quay", "mill", None)),
        ("none", "standard", ("quay", "mill", True)),
        ("delta", "none", ("mill", "quay", True)),
        ("standard", "standard", ("quay", "mill", None)),
    ],
)
def test_arrowheads_decide_the_direction(write, imported, source, target, link):
    plain = '<y:Arrows source="none" target="none"/>'
    heads = {"source": source, "target": target}
    in_gml = " ".join(f'{end}Arrow "{head}"' for end, head in heads.items() if head != "none")
    for text in (
        DRAWN.replace(plain, f'<y:Arrows source="{source}" target="{target}"/>', 1),
        DRAWN.replace(plain, f'<y:ArcEdgeStyle sourceArrow="{source}" targetArrow="{target}"/>', 1),
        GML.replace("ARROWS", in_gml),
    ):
        result = imported(write("drawing", text))
        assert result.rows("links", *LINK) == [link, ("weir", "mill", None)]
        assert ("--map 'directed=ignore'" in result.notes) == bool(link[2])


def test_a_style_that_yed_live_shares_is_followed(write, imported):
    shared = (
        '<data key="e"><y:SharedData><y:Arrow x:Key="1" type="NONE"/>'
        '<y:ArcEdgeStyle x:Key="2" targetArrow="{y:GraphMLReference 1}"/></y:SharedData></data>'
    )
    text = DRAWN.replace("<graph ", f"{shared}<graph ")
    text = text.replace('Arrows source="none" target="none"', 'GraphMLReference ResourceKey="2"')
    assert imported(write("drawing", text)).scenario == imported(FILE).scenario


def test_arrowheads_can_be_overruled(write, imported):
    file = write("drawing", DRAWN.replace('target="none"', 'target="standard"'))
    assert imported(file).column("links", "one_way") == [True, True]
    assert imported(file, "--map", "directed=ignore").scenario == imported(FILE).scenario


def test_a_group_is_no_node_but_can_be_a_zone(write, imported):
    label = (
        '<data key="n"><y:GroupNode><y:NodeLabel/><y:NodeLabel>North</y:NodeLabel></y:GroupNode>'
    )
    group = f'<node id="g" yfiles.foldertype="group">{label}</data><graph><node id="n1">'
    grouped = DRAWN.replace('<node id="n1">', group).replace("<edge ", "</graph></node><edge ", 1)
    for text in (grouped, GML.replace("ARROWS", "")):
        file = write("drawing", text)
        assert "--map 'group=zone'" in imported(file).notes
        assert imported(file, "--map", "group=zone").rows("nodes", "id", "zone") == [
            ("quay", None),
            ("mill", "North"),
            ("weir", "North"),
        ]
    at_group = imported(write("drawing", grouped.replace('source="n0"', 'source="g"')))
    assert "North-mill" in at_group.links
    assert 'at which a line ends: "North"' in at_group.notes
