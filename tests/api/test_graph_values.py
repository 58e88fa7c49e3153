import warnings

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from helpers import BASE

import pidsync_net as ps
from pidsync_net.errors import InputError

TRIANGLE = nx.Graph([(0, 1, {"weight": 2}), (1, 2, {"weight": 3}), (0, 2, {"weight": 4})])
EDGES = [["0", "1", 2], ["0", "2", 4], ["1", "2", 3]]


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


def edges_of(network):
    """Any warning fails the test."""
    with warnings.catch_warnings(action="error", category=ps.PidsyncWarning):
        scenario = ps.Scenario(**BASE | {"network": network})
        ps.design(scenario)
    return scenario.to_dict()["network"]["edges"]


@pytest.mark.parametrize(
    "network",
    [
        TRIANGLE.edges,
        TRIANGLE.edges(data=True),
        TRIANGLE.edges(data="weight"),
        list(TRIANGLE.edges(data=True)),
        {"edges": TRIANGLE.edges},
        {"topology": TRIANGLE.edges},
        nx.MultiGraph(TRIANGLE).edges,
        nx.MultiGraph(TRIANGLE).edges(keys=True, data=True),
        set(TRIANGLE.edges(data="weight")),
        {"edges": np.array(list(TRIANGLE.edges(data="weight")))},
        pa.table({"weight": [2, 3, 4], "source": [0, 1, 0], "target": [1, 2, 2]}),
    ],
)
def test_each_form_of_the_edges_keeps_their_weights(network):
    assert edges_of(network) == EDGES


def test_the_edges_of_a_digraph_keep_their_direction_and_those_of_a_grid_their_names():
    with pytest.warns(ps.PidsyncWarning, match="directed"):
        scenario = ps.Scenario(**BASE | {"network": nx.DiGraph([("b", "a")]).edges})
        ps.design(scenario)
    assert scenario.to_dict()["network"] == {"edges": [["b", "a", 1]], "directed": True}
    assert edges_of(list(nx.grid_2d_graph(1, 2).edges)) == [["(0, 0)", "(0, 1)", 1]]


def test_a_frame_of_three_weighted_edges_is_no_matrix(pd):
    for ends in ({}, {"source": "left", "target": "right"}):
        assert edges_of(nx.to_pandas_edgelist(TRIANGLE, **ends)) == EDGES
    partly = nx.to_pandas_edgelist(nx.Graph([(1, 2, {"weight": 2}), (2, 3)]))
    with pytest.raises(ps.PidsyncWarning, match="Empty weights"):
        edges_of(partly)
    bare = pd.DataFrame(TRIANGLE.edges(data="weight"))
    with pytest.raises(InputError, match="matrix or three weighted edges"):
        edges_of(bare)
    assert edges_of({"topology": bare, "format": "edges"}) == EDGES


@pytest.mark.parametrize(
    "names", [[0, 1, 2], [3, 1, 2], ["hub", "b", "a"], [(1, 0), (0, 1), (0, 0)]]
)
def test_a_frame_keeps_its_labels(pd, names):
    graph = nx.relabel_nodes(TRIANGLE, dict(enumerate(names)))
    frame = nx.to_pandas_adjacency(graph)
    expected = {(frozenset((str(a), str(b))), w) for a, b, w in graph.edges(data="weight")}
    for each in (frame, frame.iloc[:, ::-1], nx.to_pandas_edgelist(graph)):
        assert {(frozenset((a, b)), w) for a, b, w in edges_of(each)} == expected


def test_a_frame_s_index_is_not_lost(pd):
    edges = nx.to_pandas_edgelist(TRIANGLE)
    for index in ("source", ["source", "target"]):
        assert edges_of(edges.set_index(index)) == EDGES
    assert edges_of(edges.rename_axis("row")) == EDGES
    with pytest.raises(InputError, match="rows and columns have different labels"):
        edges_of(pd.crosstab(edges.source, edges.target))


def test_a_masked_entry_is_no_edge():
    distances = np.array([[0, 2, 9], [2, 0, 3], [9, 3, 0]])
    assert edges_of(np.ma.masked_greater(distances, 5)) == [["1", "2", 2], ["2", "3", 3]]


def test_an_asymmetric_matrix_says_that_networkx_means_its_transpose():
    matrix = nx.to_numpy_array(nx.DiGraph([(1, 2)]))
    with pytest.warns(ps.PidsyncWarning, match="i hears j. networkx .* transpose = true"):
        ps.design(ps.Scenario(**BASE | {"network": {"topology": matrix, "directed": True}}))
    keys = {
        "network": {"topology": matrix, "directed": True, "transpose": True},
        "initial": {"states": {1: [1, 0], 2: [0, 0]}},
    }
    assert (ps.simulate(ps.Scenario(**BASE | keys)).x[:, 0, 0] == 1).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"network": TRIANGLE.adj}, "give networkx.Graph"),
        ({"network": {"a": ["b"], "b": ["a"]}}, "give networkx.Graph"),
        ({"network": TRIANGLE.nodes}, "give networkx.Graph"),
        ({"network": {1, 2}}, "1 is no edge"),
        ({"network": {"topology": TRIANGLE, "edges": [[1, 2]]}}, "Give one of them"),
        ({"network.edges": TRIANGLE.edges}, 'under the key "network"'),
    ],
)
def test_other_values_are_refused_with_a_cure(changes, cause):
    with pytest.raises(InputError, match=cause):
        ps.Scenario(**BASE).with_changes(changes)


def test_a_frame_that_was_given_no_labels_counts_its_agents_from_one(pd):
    frame = pd.DataFrame(nx.to_numpy_array(nx.path_graph(4)))
    assert ps.Scenario(network=frame, agent="single_integrator").agents == ["1", "2", "3", "4"]
