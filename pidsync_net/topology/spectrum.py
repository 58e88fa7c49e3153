"""The non-zero eigenvalues of a connected graph's Laplacian."""

import contextlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from pidsync_net.errors import InputError
from pidsync_net.topology.graph import Graph

DENSE_LIMIT = 1500
GRID_POINTS = 200
_LANCZOS_RESTARTS = 400


@dataclass(frozen=True)
class Spectrum:
    """`modes` rises from λ2 to λmax: every distinct eigenvalue if `complete`, else a grid."""

    modes: NDArray[np.float64]
    complete: bool = True

    @property
    def lambda_2(self) -> float:
        return float(self.modes[0])

    @property
    def lambda_max(self) -> float:
        return float(self.modes[-1])


def spectrum_of(graph: Graph) -> Spectrum:
    laplacian = graph.laplacian()
    complete = len(graph.names) <= DENSE_LIMIT
    values = np.linalg.eigvalsh(laplacian.toarray())[1:] if complete else _extremes(laplacian)
    if values[0] < 1e-13 * values[-1]:
        raise InputError(
            "some edges are so much weaker than the rest that the network is as good as split. "
            "Bring the weights closer together."
        )
    if not complete:
        values = np.geomspace(values[0], values[-1], GRID_POINTS)
    is_new = np.diff(values, prepend=0.0) > 1e-12 * values
    return Spectrum(values[is_new], complete)


def _extremes(laplacian: sparse.csr_array) -> NDArray[np.float64]:
    """λ2 and λmax. Lanczos suits well-mixed graphs, and factoring suits long thin ones."""
    size = laplacian.shape[0]
    edges, degrees = sparse.triu(laplacian, 1).tocoo(), laplacian.diagonal()
    ceiling = (degrees[edges.row] + degrees[edges.col]).max()
    position = np.argsort(reverse_cuthill_mckee(laplacian, symmetric_mode=True))
    bandwidth = abs(position[edges.row] - position[edges.col]).max()
    options = {"v0": np.random.default_rng(0).normal(size=size), "return_eigenvectors": False}
    if bandwidth**2 > 16 * size:
        # The mean's zero eigenvalue is moved out of the way, up to a bound on λmax.
        lifted = LinearOperator(
            (size, size), lambda x: laplacian @ x + ceiling * x.mean(), dtype=float
        )
        lanczos = {"tol": 1e-6, "ncv": 40, "maxiter": _LANCZOS_RESTARTS, **options}
        with contextlib.suppress(ArpackNoConvergence):
            lowest = eigsh(lifted, 1, which="SA", **lanczos)
            highest = eigsh(laplacian, 1, which="LA", **lanczos)
            return np.array([lowest[0], highest[0]])
    lowest = eigsh(laplacian.tocsc(), 2, sigma=-1e-10 * ceiling, tol=1e-9, **options)
    highest = eigsh(laplacian.tocsc(), 1, sigma=ceiling * (1 + 1e-10), tol=1e-9, **options)
    return np.array([lowest.max(), highest[0]])
