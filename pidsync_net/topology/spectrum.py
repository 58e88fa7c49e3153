"""The non-zero eigenvalues of a connected graph's Laplacian."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pidsync_net.errors import InputError
from pidsync_net.topology.graph import Graph


@dataclass(frozen=True)
class Spectrum:
    """`modes` holds the distinct non-zero eigenvalues, rising."""

    modes: NDArray[np.float64]

    @property
    def lambda_2(self) -> float:
        return float(self.modes[0])

    @property
    def lambda_max(self) -> float:
        return float(self.modes[-1])


def spectrum_of(graph: Graph) -> Spectrum:
    values = np.linalg.eigvalsh(graph.laplacian().toarray())[1:]
    if values[0] < 1e-13 * values[-1]:
        raise InputError(
            "some edges are so much weaker than the rest that the network is as good as split. "
            "Bring the weights closer together."
        )
    is_new = np.diff(values, prepend=0.0) > 1e-12 * values
    return Spectrum(values[is_new])
