from pathlib import Path

import pytest

FILE = Path(__file__).parent / "data" / "lab.clab.yml"
LAB = FILE.read_text()


def test_a_node_inherits_from_its_group_its_kind_and_the_defaults(imported):
    assert imported(FILE).rows("nodes", "id", "cores", "zone", "latitude", "longitude") == [
        ("quay", 0, "valley", None, None),
        ("mill", 4, "hill", 48.5, 9.25),
        ("weir", 8, "town", None, None),
    ]


def test_every_cable_between_nodes_is_a_two_way_link(imported):
    result = imported(FILE, "--bandwidth", "1G", "--latency", 2)
    assert result.rows("links", "id", "bandwidth_mbps", "latency_ms", "one_way") == [
        ("quay-mill", 1000, 2, None),
        ("mill-quay", 1000, 2, None),
        ("mill-weir", 2500, 0.8, None),
    ]
    assert "3 links with only one end in the lab: line 37, line 38, line 39" in result.notes


def test_settings_are_unused_until_they_are_mapped(write, imported):
    notes = imported(FILE).notes
    for name in ("cpu", "image", "kind", "group", "mtu", "target.mac", "mgmt"):
        assert f'"{name}"' in notes
    lab = write("lab.yml", LAB.replace("1.5", "2"))
    result = imported(lab, "--map", "cpu=cores", "--map", "source.interface=label:port")
    assert result.column("nodes", "cores") == [0, 2, 2]
    assert result.links["quay-mill"]["labels"] == {"port": "e1-1"}


def test_a_node_may_be_called_host(write, imported):
    assert (
        "weir-host"
        in imported(write("lab", LAB.replace("  quay:\n", "  quay:\n    host:\n"))).links
    )


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("    quay:\n", "{{- range $i := seq 1 3 }}\n    n{{ $i }}:\n{{- end }}\n", 17, "template"),
        ("    quay:\n", "    n{{ .id }}:\n", 17, "template"),
        ('"mill:eth2"', '"mil:eth2"', 30, 'not the id of a node; did you mean "mill"?'),
        ('"mill:eth2", ', "", 30, "a link needs two ends"),
        ("    quay:\n", "    quay: linux\n", 17, '"quay" must hold names with their values'),
        ("    quay:\n", "\tquay:\n", 17, "indent with spaces"),
        ("2.5G", "fast", 31, '"bandwidth": "fast" is not a rate'),
    ],
)
def test_a_fault_names_file_line_and_cause(write, refused, old, new, line, cause):
    message = refused(write("lab.clab.gotmpl", LAB.replace(old, new)))
    assert message.startswith(f"lab.clab.gotmpl, line {line}: ")
    assert cause in message
