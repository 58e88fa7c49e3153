import numpy as np
import pytest
from helpers import design_of, scenario_of

from pidsync_net.topology import spectrum
from pidsync_net.topology.generators import generate


@pytest.mark.parametrize(
    "text",
    ["ring:401", "star:400", "grid:20x20", "random:400", "small_world:400", "scale_free:400"],
)
def test_sparse_methods_find_the_dense_extremes(text, monkeypatch):
    graph = generate(text, 0)
    dense = np.linalg.eigvalsh(graph.laplacian().toarray())
    monkeypatch.setattr(spectrum, "DENSE_LIMIT", 100)
    found = spectrum.spectrum_of(graph)
    assert not found.complete
    assert (found.lambda_2, found.lambda_max) == pytest.approx((dense[1], dense[-1]), rel=1e-7)


def test_a_large_ring_is_designed_and_says_what_was_checked():
    design = design_of(network={"topology": "ring:20000"}, control={}).as_dict()
    assert design["lambda_2"] == pytest.approx(4 * np.sin(np.pi / 20000) ** 2, rel=1e-6)
    assert design["every_eigenvalue"] is False
    assert design["rate"] > 0


def test_pinning_everyone_moves_a_long_rings_spectrum_up_by_one():
    graph = scenario_of(network={"topology": "ring:4000"}).graph
    found = spectrum.spectrum_of(graph, pinned=range(4000))
    assert (found.lambda_2, found.lambda_max) == pytest.approx((1, 5))
