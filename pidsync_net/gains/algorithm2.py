"""The paper's Algorithm 2, and Theorem 1's bound on l for its result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from pidsync_net.gains.recursion import Level, precise, to_precise


@dataclass(frozen=True)
class GraphCollection:
    """A (G, m)-collection: L_k = ratios[k - 1] · scale · L. The numbers are mpmath's."""

    scale: float
    fractions: tuple[float, ...]
    ratios: tuple[Any, ...]
    beta_bar: Any
    beta_tilde: Any
    lambda_bar_max: Any

    def l_required(self, lipschitz: float) -> Any:
        """Theorem 1 holds for every l above this and above 1."""
        return (lipschitz * self.lambda_bar_max + self.beta_tilde - self.beta_bar) / self.beta_tilde


def algorithm2(modes: ArrayLike, scale: float, fractions: Sequence[float]) -> GraphCollection:
    """`modes` are L's non-zero eigenvalues. Each ρ̄ is a fraction of its bound, ρ̄(m-1) first."""
    top = to_precise(modes) * precise.mpf(scale)
    level, ratios = Level(top), [precise.mpf(1)]
    for fraction in fractions:
        rho = fraction * (level.bound() / level.value).min()
        level = level.descend(level.value * rho)
        ratios.insert(0, rho * ratios[0])
    beta_bar = level.beta_zero().min()
    return GraphCollection(
        scale=scale,
        fractions=tuple(fractions),
        ratios=tuple(ratios),
        beta_bar=beta_bar,
        beta_tilde=min(beta_bar, top.min() ** 2),
        lambda_bar_max=sum(ratios) * top.max(),
    )
