"""What given gains do in a scenario's sampled loop."""

import math
from dataclasses import dataclass

import numpy as np

from pidsync_net.control.models.plant import Array
from pidsync_net.gains.free_motion import FreeMotion, free_motion
from pidsync_net.gains.linear_loop import LinearLoop
from pidsync_net.gains.search import Loop
from pidsync_net.gains.transverse_loop import TransverseLoop, spread_out
from pidsync_net.scenario.scenario import Scenario
from pidsync_net.scenario.times import ticks_in

_SETTLED_SHARE = 0.02
_PERIOD_MODES = 24


class Loops:
    """A scenario's loop at any period and integral order."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._motions: dict[float, FreeMotion] = {}

    def motion(self, period: float) -> FreeMotion:
        if period not in self._motions:
            plant = self._scenario.plant
            initial = np.array(self._scenario.initial)[:, : plant.order]
            substeps = self._scenario.settings.substeps
            self._motions[period] = free_motion(plant, initial, period, substeps)
        return self._motions[period]

    def at(self, period: float, integral_order: int) -> Loop:
        coefficients, substeps = self._scenario.plant.coefficients, self._scenario.settings.substeps
        if coefficients is not None:
            return LinearLoop(coefficients, integral_order, period, substeps)
        return TransverseLoop(self.motion(period), integral_order, period, substeps)


@dataclass(frozen=True)
class Prediction:
    exact: bool
    rate: float
    delay_margin: float | None
    longest_period: float | None

    @property
    def settling_time(self) -> float | None:
        return -math.log(_SETTLED_SHARE) / self.rate if self.rate > 0 else None


def effective_loop(scenario: Scenario, loops: Loops, gains: Array) -> tuple[Loop, Array]:
    """An integral with no gain is left out, as it would count as a pole that never decays."""
    integral_order = scenario.settings.control.integral_order
    while integral_order and not gains[:, 0].any():
        gains, integral_order = gains[:, 1:], integral_order - 1
    return loops.at(scenario.settings.period, integral_order), gains


def predict(scenario: Scenario, loops: Loops, gains: Array) -> Prediction:
    """`gains` has a row per mode."""
    loop, gains = effective_loop(scenario, loops, gains)
    rate, period = loop.rate(gains, scenario.delay_ticks), scenario.settings.period
    exact = loop.exact and scenario.has_one_constant_delay and scenario.has_equal_agents
    if not gains.any():
        return Prediction(exact, 0.0 if abs(rate) < 1e-6 else rate, None, None)
    margin = loop.delay_margin(gains)
    longest = longest_period(loop.linear, gains, scenario.delay_ticks * period)
    if not loop.exact and longest is not None and rate > 0 and margin is not None:
        # The mean slope hides the plant's unstable stretches. A hold lags by half its period.
        longest = min(longest, max(period, 2 * margin + (3 - 2 * scenario.delay_ticks) * period))
    return Prediction(exact, rate, margin and float(f"{margin:.12g}"), longest)


def longest_period(loop: LinearLoop, gains: Array, delay: float) -> float | None:
    """A period that is stable with this delay, while one 1% longer is not. None if none is."""
    gains = spread_out(gains, _PERIOD_MODES)

    def is_stable(period: float) -> bool:
        whole_delay = ticks_in(delay, period) * period
        return not loop.at_period(period).unstable(gains, whole_delay).any()

    stable = loop.period
    if not is_stable(stable):
        if loop.at_period(0.0).unstable(gains, delay).any():
            return None
        stable = min(stable, 1 / float(abs(gains[:, -1]).max().clip(1e-100, 1e100)))
        for _ in range(20):
            if is_stable(stable):
                break
            stable /= 2
        else:
            return None
    unstable = 2 * stable
    while is_stable(unstable):
        stable, unstable = unstable, 2 * unstable
        if unstable > 1e6 * loop.period:
            return math.inf
    while unstable > 1.01 * stable:
        # Rounded, so that the figure which a user reads is the one that was checked.
        middle = float(f"{math.sqrt(stable * unstable):.4g}")
        stable, unstable = (middle, unstable) if is_stable(middle) else (stable, middle)
    return stable
