"""A plant, as gain design needs to know it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pidsync_net.codegen.expression import OPERATORS, Tree, evaluate, parse
from pidsync_net.control.dynamics import PlantSpec, state_names

Array = NDArray[np.float64]

_NUMPY_NAMES = {
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log")},
    **{name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2")},
    **{"sqrt": "sqrt", "abs": "abs", "sign": "sign", "pow": "power"},
    **{"min": "minimum", "max": "maximum"},
}
_ON_ARRAYS = OPERATORS | {ours: getattr(np, theirs) for ours, theirs in _NUMPY_NAMES.items()}


@dataclass(frozen=True)
class Plant:
    """In companion form, zn' = f + gain·u. `f` is written in the user's coordinates x.

    If the plant is linear in z, `coefficients` holds c with f = c·z, up to a function of t.
    """

    spec: PlantSpec
    f: str
    coefficients: tuple[float, ...] | None = None

    @property
    def order(self) -> int:
        return len(self.spec["drift"])

    def tree(self, text: str) -> Tree:
        return parse(text, ["t", *state_names(self.order), *self.spec["params"]])

    def values(self, texts: list[str], t: Array | float, states: Array) -> Array:
        """Expressions at many states at once. The last axis runs over x, and then over `texts`."""
        known: dict[str, Any] = {"t": t, **self.spec["params"]}
        known |= zip(state_names(self.order), np.moveaxis(states, -1, 0), strict=True)
        with np.errstate(all="ignore"):
            columns = [evaluate(self.tree(text), known, _ON_ARRAYS, float) for text in texts]
        return np.stack([np.broadcast_to(each, states.shape[:-1]) for each in columns], axis=-1)

    def gradient(self, t: Array, states: Array) -> Array:
        """∂f/∂z at each of `states`, by central differences. NaN where T is singular."""
        texts = [self.f, *self.spec["transform"]]
        steps = 1e-6 * (1e-3 + abs(states).max(axis=0))
        slopes = np.stack(
            [
                self.values(texts, t, states + shift) - self.values(texts, t, states - shift)
                for shift in np.diag(steps)
            ],
            axis=-2,
        )
        try:
            return np.linalg.solve(slopes[..., 1:], slopes[..., :1])[..., 0].astype(np.float64)
        except np.linalg.LinAlgError:
            return np.full_like(states, np.nan)
