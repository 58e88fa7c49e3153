"""The paper's algorithms and theorems, as functions on numpy matrices. This module is public.

A collection is the list [L_1, ..., L_m] of N×N matrices, and the law is v = -l·Σ L_k·z_k.
"""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pidsync_net.control.models.plant import Array
from pidsync_net.control.models.precise import to_precise
from pidsync_net.errors import InputError
from pidsync_net.gains import collection, lyapunov
from pidsync_net.gains.checker import CollectionCheck, as_stack, check_collection, collection_of
from pidsync_net.gains.methods import as_doubles, dense_matrices
from pidsync_net.gains.recursion import Values
from pidsync_net.results.layout import DESIGN, SCENARIO
from pidsync_net.results.recording import open_recording
from pidsync_net.scenario.building import load_scenario

__all__ = [
    "CollectionCheck",
    "Theorem1Bound",
    "algorithm1",
    "algorithm2",
    "check_collection",
    "lyapunov_along",
    "lyapunov_matrices",
    "theorem1_bound",
]

_LARGEST_STACKED_STATE = 6000


@dataclass(frozen=True)
class Theorem1Bound:
    """Theorems 1 and 2 hold for every l above both 1 and `l_required`."""

    beta_bar: float
    beta_tilde: float
    l_required: float


def algorithm1(laplacian: ArrayLike, fractions: Sequence[float]) -> list[Array]:
    """An (N, m)-collection with L_m = `laplacian`, from m - 1 fractions, L_(m-1)'s first.

    Each mode takes the fraction of its own bound, so the matrices are dense in general.
    """
    top, modes, table = _assign(collection.algorithm1, laplacian, fractions)
    return [*dense_matrices(top, modes, table)[:-1], top]


def algorithm2(laplacian: ArrayLike, fractions: Sequence[float]) -> list[Array]:
    """A (G, m)-collection of multiples of L_m = `laplacian`; ρ̄(m-1)'s fraction comes first."""
    top, _, table = _assign(collection.algorithm2, laplacian, fractions)
    return [ratio * top for ratio in table[0] / table[0, -1]]


def theorem1_bound(matrices: Sequence[ArrayLike], lipschitz: float) -> Theorem1Bound:
    """β̄, β̃ and the bound on l for the constant w. Raises ValueError if this is no collection."""
    found = collection_of(as_stack(matrices))
    return Theorem1Bound(
        *map(float, (found.beta_bar, found.beta_tilde, found.l_required(lipschitz)))
    )


def lyapunov_matrices(matrices: Sequence[ArrayLike], l: float) -> tuple[Array, Array]:
    """M̃ and H̃, each mN × mN: V = ½·eᵀM̃e for e = (e_1, ..., e_m), and V' = -eᵀH̃e when f = 0."""
    return lyapunov.lyapunov_matrices(list(as_stack(matrices)), l)


def lyapunov_along(folder: str | os.PathLike[str]) -> tuple[Array, Array]:
    """The times of a recorded run, and V at each. Its method must be algorithm1 or algorithm2."""
    recording = open_recording(Path(folder))
    scenario = load_scenario(recording.folder / SCENARIO)
    design = json.loads((recording.folder / DESIGN).read_bytes())
    method, agents = design["method"], len(scenario.graph.names)
    if method not in ("algorithm1", "algorithm2"):
        raise InputError(
            f"{folder}: V needs the collection of Algorithm 1 or 2, not {method} gains."
        )
    layout = recording.layout
    if scenario.beyond_the_paper or layout.axes > 1 or layout.offsets:
        raise InputError(f"{folder}: V is for the paper's network, with one axis and no formation.")
    if agents * scenario.design_order > _LARGEST_STACKED_STATE:
        raise InputError(f"{folder}: M̃ is limited to {_LARGEST_STACKED_STATE} rows.")
    choices, algorithm = design[method], algorithm1 if method == "algorithm1" else algorithm2
    top = choices["scale"] * scenario.graph.laplacian().toarray()
    m_tilde, _ = lyapunov_matrices(algorithm(top, choices["fractions"]), choices["l"])
    integrals = np.zeros((scenario.settings.control.integral_order, agents))
    times, values = [], []
    for block in recording.blocks():
        z = scenario.plant.values(scenario.plant.spec["transform"], 0.0, block.states)
        for t, errors in zip(block.t, z - z.mean(axis=1, keepdims=True), strict=True):
            stacked = np.vstack([integrals, errors.T])
            times.append(t)
            values.append(stacked.ravel() @ m_tilde @ stacked.ravel() / 2)
            integrals = integrals + recording.layout.period * stacked[1 : len(integrals) + 1]
    return np.array(times), np.array(values)


def _assign(
    algorithm: Callable[[Values, Iterable[Any]], collection.Collection],
    laplacian: ArrayLike,
    fractions: Sequence[float],
) -> tuple[Array, Array, Array]:
    """L_m, its non-zero eigenvalues, and a row of the collection's eigenvalues for each."""
    if not all(0 < fraction < 1 for fraction in fractions):
        raise InputError("each fraction must lie strictly between 0 and 1.")
    stack = as_stack([laplacian])
    (modes,) = collection_of(stack).eigenvalues
    found = algorithm(modes, to_precise(fractions))
    table = as_doubles(np.stack(found.eigenvalues, axis=-1), algorithm.__name__)
    return stack[0], modes.astype(float), table
