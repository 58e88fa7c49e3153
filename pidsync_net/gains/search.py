"""Finds a family's best gains for the sampled, delayed loop."""

from dataclasses import dataclass

import numpy as np

from pidsync_net.control.models.plant import Array
from pidsync_net.gains.evolution import evolve
from pidsync_net.gains.families import Family
from pidsync_net.gains.linear_loop import LinearLoop
from pidsync_net.gains.transverse_loop import TransverseLoop, spread_out

Loop = LinearLoop | TransverseLoop

# Gains that miss the wanted rate must stay stable with this much more gain and delay at once.
ROBUSTNESS = 1.25
UNSTABLE, FRAGILE, ROBUST, REACHED = range(4)
# The search aims a little high, since it judges by approximations.
_AIM = 1.002
_EXTRA_MODES = 2


@dataclass(frozen=True)
class Goal:
    loop: Loop
    modes: Array
    delay: int
    rate: float

    def standing(self, gains: Array) -> tuple[int, float]:
        """How good these gains, a row per mode, are: a tier, then the margin or else the rate."""
        rate = self.loop.rate(gains, self.delay)
        if rate >= self.rate:
            return REACHED, self.loop.delay_margin(gains) or 0.0
        if rate <= 0:
            return UNSTABLE, rate
        return ROBUST if self.spare_delay(gains[None])[0] > 0 else FRAGILE, rate

    def spare_delay(self, gains: Array) -> Array:
        """Positive for each candidate that keeps the robustness margin."""
        return self.margins(ROBUSTNESS * gains) - ROBUSTNESS * self.delay * self.loop.period

    def rates(self, gains: Array) -> Array:
        flat = self.loop.quick_rates(gains.reshape(-1, gains.shape[2]), self.delay)
        rates: Array = flat.reshape(gains.shape[:2])
        return rates

    def margins(self, gains: Array) -> Array:
        flat = self.loop.quick_margins(gains.reshape(-1, gains.shape[2]))
        margins: Array = flat.reshape(gains.shape[:2]).min(axis=1)
        return margins


def search(goal: Goal, family: Family, seeds: Array | None = None) -> Array:
    """The parameters with the most delay margin at the wanted rate, or else the fastest robust.

    Candidates are judged on the extreme modes. If a mode between them turns out to be slower for
    the winner, it is added and the search is repeated.
    """
    modes = spread_out(goal.modes, 2 if goal.loop.exact else 4)
    if is_complex := np.iscomplexobj(goal.modes):
        modes = np.union1d(modes, goal.modes[np.angle(goal.modes).argmax()])
    all_modes = spread_out(goal.modes, 200 if goal.loop.exact else 48)
    with np.errstate(all="ignore"):
        for _ in range(1 + _EXTRA_MODES * (1 + is_complex)):
            best = _search_on(goal, family, modes, seeds)
            (rates,) = goal.rates(family.mode_gains(best[None], all_modes))
            believed = goal.rates(family.mode_gains(best[None], modes)).min()
            if believed <= 0 or rates.min() >= min(0.98 * believed, goal.rate):
                break
            modes = np.union1d(modes, all_modes[rates.argmin()])
    return best


def _search_on(goal: Goal, family: Family, modes: Array, seeds: Array | None) -> Array:
    # A nonlinear generation costs about the same whatever its size, so it gets fewer and larger.
    size, generations = (40, 90) if goal.loop.exact else (72, 22)
    lag = (goal.delay + 0.5) * goal.loop.period
    most = 1.5 / (abs(goal.modes).max() * lag)
    least = min(0.1 * goal.rate / abs(goal.modes).max(), most / 100)
    first = family.first_guesses(np.geomspace(least, most, 5 * size), np.random.default_rng(0))
    if seeds is not None:
        first = np.vstack([seeds, first])

    def by_margin_once_fast(parameters: Array) -> tuple[Array, Array]:
        gains = family.mode_gains(parameters, modes)
        values = goal.rates(gains).min(axis=1)
        reached = values >= _AIM * goal.rate
        if reached.any():
            # No delay harms a weak enough law on a stable plant; the fastest of those is taken.
            endless = (1e3 + 1e3 * lag) * (1 + values[reached]) / min(goal.rate, 1)
            values[reached] = np.minimum(goal.margins(gains[reached]), endless)
        return reached.astype(float), values

    def by_rate_if_robust(parameters: Array) -> tuple[Array, Array]:
        gains = family.mode_gains(parameters, modes)
        rates = goal.rates(gains).min(axis=1)
        return ((rates > 0) & (goal.spare_delay(gains) > 0)).astype(float), rates

    fastest = evolve(by_margin_once_fast, first, size, generations)
    gains = family.mode_gains(fastest[:1], modes)
    rate = goal.rates(gains).min()
    if rate <= 0 or rate >= goal.rate or goal.spare_delay(gains)[0] > 0:
        return np.array(fastest[0])
    return np.array(evolve(by_rate_if_robust, np.vstack([fastest, first]), size, generations)[0])
