"""Linear plants x' = Ax + bu, brought to companion form (the paper's Corollary 1)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pidsync_net.control.dynamics import PlantSpec
from pidsync_net.control.models.plant import Plant
from pidsync_net.control.models.precise import resolvent
from pidsync_net.errors import InputError

_RANK_TOLERANCE = 1e-11


def linear_plant(a: ArrayLike, b: ArrayLike, params: dict[str, float]) -> Plant:
    a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    transform = canonical_transform(a, b)
    spec = PlantSpec(
        drift=[combination(row) for row in a],
        input=[repr(entry) for entry in b.tolist()],
        transform=[combination(row) for row in transform],
        gain="1",
        params=params,
    )
    _, characteristic = resolvent(a, b)
    coefficients = 0.0 - characteristic[:-1]
    return Plant(spec, combination(transform[-1] @ a), tuple(coefficients.tolist()))


def canonical_transform(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    """T with rows T_1·A^k, where T_1 is the last row of [b, Ab, ..., A^(n-1)b]⁻¹."""
    order = len(b)
    with np.errstate(all="ignore"):
        reach, magnitude = _powers(a, b).T, _powers(abs(a), abs(b)).T
    if not np.isfinite(magnitude).all():
        raise InputError("the powers of A overflow. Choose units that make its entries smaller.")
    # Scaling by what was summed makes the rank independent of the units of time and state.
    columns = _nonzero(magnitude.max(axis=0))
    rows = _nonzero((magnitude / columns).max(axis=1))
    scaled = reach / columns / rows[:, None]
    rank = np.linalg.matrix_rank(scaled, tol=_RANK_TOLERANCE)
    if rank < order:
        raise InputError(
            f"the pair (A, b) is not controllable: the input reaches {rank} of the {order} "
            "directions of the state. Change b, or remove the states that it cannot reach."
        )
    return _powers(a.T, np.linalg.inv(scaled)[-1] / rows / columns[-1])


def _powers(matrix: NDArray[np.float64], vector: NDArray[np.float64]) -> NDArray[np.float64]:
    """The rows v, Mv, ..., M^(n-1)v."""
    rows = [vector]
    while len(rows) < len(vector):
        rows.append(matrix @ rows[-1])
    return np.array(rows)


def _nonzero(scales: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(scales > 0, scales, 1.0)


def combination(of_x: ArrayLike, of_u: ArrayLike = ()) -> str:
    terms = [
        f"{weight!r}*{name}{k}"
        for name, row in (("x", of_x), ("u", of_u))
        for k, weight in enumerate(np.asarray(row).tolist(), 1)
        if weight
    ]
    return " + ".join(terms).replace("+ -", "- ") or "0"
