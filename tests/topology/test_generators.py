import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidsync_net.errors import InputError
from pidsync_net.topology.generators import KINDS, generate
from pidsync_net.topology.spectrum import spectrum_of


@given(st.sampled_from([k for k in KINDS if k != "grid"]), st.integers(2, 60), st.integers(0, 999))
def test_every_generator_gives_a_connected_graph_of_the_size_asked(kind, count, seed):
    graph = generate(f"{kind}:{count}", seed)
    assert graph.names == tuple(str(name) for name in range(1, count + 1))
    reference = nx.Graph((i, j) for i, j, _ in graph.edges)
    assert len(reference) == count
    assert nx.is_connected(reference)
    assert nx.number_of_selfloops(reference) == 0
    assert graph == generate(f"{kind}:{count}", seed)


@pytest.mark.parametrize("kind", ["random", "regular", "small_world", "scale_free"])
def test_the_seed_changes_a_random_graph(kind):
    assert generate(f"{kind}:20", 1) != generate(f"{kind}:20", 2)


@pytest.mark.parametrize(
    ("text", "lambda_2", "lambda_max"),
    [
        ("ring:10", 2 - 2 * np.cos(np.pi / 5), 4),
        ("path:6", 2 - 2 * np.cos(np.pi / 6), 2 + 2 * np.cos(np.pi / 6)),
        ("star:7", 1, 7),
        ("complete:5", 5, 5),
        ("grid:4x5", 2 - 2 * np.cos(np.pi / 5), 4 + 2 * np.cos(np.pi / 4) + 2 * np.cos(np.pi / 5)),
    ],
)
def test_spectra_match_their_closed_forms(text, lambda_2, lambda_max):
    spectrum = spectrum_of(generate(text, 0))
    assert (spectrum.lambda_2, spectrum.lambda_max) == pytest.approx((lambda_2, lambda_max))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rng:10", "Did you mean 'ring'"),
        ("ring", "ring:10"),
        ("ring:ten", "ring:10"),
        ("grid:20", "grid:4x5"),
        ("ring:1", "two or more"),
        ("ring:1000000000", "limit of 200,000 agents"),
        ("complete:100000", "limit of 2,000,000 edges"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        generate(text, 0)
