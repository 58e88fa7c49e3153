"""A plant, as gain design needs to know it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pidsync_net.codegen.expression import OPERATORS, Tree, evaluate, names_in, parse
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
    With `has_varying_coefficients` it is linear too, but c or g depends on t.
    """

    spec: PlantSpec
    f: str
    coefficients: tuple[float, ...] | None = None
    has_varying_coefficients: bool = False

    @property
    def order(self) -> int:
        return len(self.spec["drift"])

    @property
    def is_linear(self) -> bool:
        return self.coefficients is not None or self.has_varying_coefficients

    @cached_property
    def is_affine(self) -> bool:
        """Whether it is linear, with a term that moves it from the origin."""
        if not self.is_linear:
            return False
        times = np.geomspace(1e-3, 1e4, 200)
        generic = self.with_params(np.linspace(1.1, 1.9, len(self.spec["params"])).tolist())
        origin = np.zeros((len(times), self.order))
        return any(x.values(self.spec["drift"], times, origin).any() for x in (self, generic))

    def depends_on(self, name: str) -> bool:
        texts = [*self.spec["drift"], *self.spec["input"]]
        return any(name in names_in(self.tree(text)) for text in texts)

    def with_params(self, values: Sequence[float]) -> "Plant":
        """For `values` and `gradient`. Its coefficients are not worked out again."""
        params = dict(zip(self.spec["params"], values, strict=True))
        return replace(self, spec={**self.spec, "params": params}, coefficients=None)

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
