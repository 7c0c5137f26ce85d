"""Which nodes the map opens on."""

import pytest

from chainplace_cli.commands.demo_scenario import demo_scenario
from chainplace_cli.map.bulk import find_outliers
from chainplace_cli.map.geography import locate


def cluster(size, at=0):
    """Points in rows of five, one apart."""
    return [at + complex(index % 5, index // 5) for index in range(size)]


def test_geant_opens_without_new_york():
    nodes = demo_scenario(1, seed=0).network.nodes
    outliers = find_outliers(list(locate(nodes).values()))
    assert [nodes[index].id for index in outliers] == ["New York"]


@pytest.mark.parametrize(
    ("bulk", "far", "left_out"),
    [
        pytest.param(cluster(9), [100], 1, id="one of ten"),
        pytest.param(cluster(8), [100], 0, id="a small network"),
        pytest.param(cluster(30), [100, -100, 1e4j], 3, id="strays on every side"),
        pytest.param(cluster(20), cluster(2, 100), 2, id="a pair"),
        pytest.param(cluster(20), cluster(20, 100), 0, id="two equal clusters"),
        pytest.param(cluster(60), cluster(3, 100), 0, id="a small second cluster"),
        pytest.param(cluster(60) + cluster(3, 100), [5000], 1, id="a stray beside two clusters"),
        pytest.param(cluster(500), cluster(3, 5000), 3, id="three of very many"),
        pytest.param(cluster(30), [6, 8, 11], 0, id="a tail"),
        pytest.param([0j] * 20, [5, 7j], 0, id="nearly all on one spot"),
    ],
)
def test_only_a_few_far_nodes_are_left_out(bulk, far, left_out):
    assert find_outliers(bulk + far) == list(range(len(bulk), len(bulk) + left_out))
