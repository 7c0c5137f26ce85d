"""Where nodes are drawn, with coordinates, without them, and with some."""

import cmath
import random
from itertools import combinations
from statistics import median

import networkx as nx
import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.map.geography import locate
from chainplace_cli.map.layout import lay_out


def at(*places):
    return [pb.Node(latitude=latitude, longitude=longitude) for latitude, longitude in places]


def test_north_is_up_and_east_is_right():
    lisbon, helsinki = locate(at((38.7, -9.1), (60.2, 24.9))).values()
    assert (helsinki - lisbon).real == pytest.approx(34)
    assert helsinki.imag < lisbon.imag


def test_a_network_across_the_date_line_stays_whole():
    auckland, suva, apia = locate(at((-36.8, 174.8), (-18.1, 178.4), (-13.8, -171.8))).values()
    assert [auckland.real, suva.real, apia.real] == pytest.approx([174.8, 178.4, 188.2])


def test_the_poles_are_drawn():
    assert all(cmath.isfinite(point) for point in locate(at((90, 0), (-90, 0))).values())


def test_half_a_coordinate_or_one_off_the_globe_is_none():
    odd = [pb.Node(latitude=5), *at((400, 20), (float("nan"), 0))]
    assert list(locate([*odd, *at((0, 0), (1, 1))])) == [3, 4]


def test_one_place_for_all_nodes_says_nothing():
    assert locate(at((0, 0), (0, 0), (0, 0))) == {}


def test_a_junction_without_coordinates_lies_between_its_neighbours():
    points = lay_out(3, [(0, 1), (1, 2)], {0: 0j, 2: 10 + 0j})
    assert (points[0], points[2]) == (0, 10)
    assert abs(points[1] - 5) < 1


@pytest.mark.parametrize("side", [5, 20], ids=["every pair", "pivots"])
def test_a_grid_unfolds(side):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    points = lay_out(len(grid), grid.edges, {})
    lengths = [abs(points[a] - points[b]) for a, b in grid.edges]
    assert max(lengths) < 2 * median(lengths)
    assert min(abs(a - b) for a, b in combinations(points, 2)) > median(lengths) / 2


def test_parts_of_a_disconnected_network_do_not_overlap():
    parts = [nx.cycle_graph(9), nx.path_graph(5), nx.star_graph(4), *[nx.empty_graph(1)] * 6]
    graph = nx.disjoint_union_all(parts)
    points = lay_out(len(graph), graph.edges, {})

    def ranges(part):
        xs, ys = [points[n].real for n in part], [points[n].imag for n in part]
        return (min(xs), max(xs)), (min(ys), max(ys))

    for one, other in combinations(map(ranges, nx.connected_components(graph)), 2):
        assert any(a[1] < b[0] or b[1] < a[0] for a, b in zip(one, other, strict=True))


@pytest.mark.parametrize("seed", range(20))
def test_every_node_gets_its_own_place_and_located_ones_keep_theirs(seed):
    rng = random.Random(seed)
    count = rng.randint(2, 30)
    graph = nx.gnm_random_graph(count, rng.randint(0, 2 * count), seed=seed)
    known = rng.sample(range(count), rng.choice([0, 2, max(2, count // 2), count]))
    located = {node: complex(rng.uniform(0, 40), rng.uniform(0, 40)) for node in known}
    points = lay_out(count, graph.edges, located)
    assert all(cmath.isfinite(point) for point in points)
    assert len(set(points)) == count
    assert {node: points[node] for node in located} == located
    assert points == lay_out(count, graph.edges, located)
