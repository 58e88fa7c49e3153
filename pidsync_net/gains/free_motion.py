"""A nonlinear plant's slope ∂f/∂z along its free trajectory."""

import math
from dataclasses import dataclass

import numpy as np

from pidsync_net.control.dynamics import unforced_motion
from pidsync_net.control.models.plant import Array, Plant

STEPS = 2400
_TRANSIENT = 800
# A step covers at most this many radians of the plant's own motion, unless the period is longer.
_RADIANS_PER_STEP = 0.07
_ESCAPE = 1e6


@dataclass(frozen=True)
class FreeMotion:
    """`slopes` has a row per step of `stride` periods; all from its start, if it `escapes`."""

    slopes: Array
    stride: int
    escapes: bool


def free_motion(plant: Plant, initial: Array, period: float, substeps: int) -> FreeMotion:
    # Nudged off the mean, which may be an equilibrium that the network would never stay on.
    start = 0.99 * initial.mean(axis=0) + 0.01 * initial[0]
    slopes = _slopes_along(plant, start, period, substeps)
    escapes = slopes is None
    if slopes is None:
        slopes = np.tile(_slope_near(plant, np.vstack([start, initial[:100]])), (STEPS, 1))
    powers = 1 / np.arange(plant.order, 0, -1)
    speed = max(float((abs(slopes) ** powers).max(axis=1).mean()), 0.1)
    stride = max(1, math.floor(_RADIANS_PER_STEP / (speed * period)))
    if stride > 1 and not escapes:
        longer = _slopes_along(plant, start, stride * period, max(substeps, 2))
        slopes, escapes = (slopes, True) if longer is None else (longer, False)
    return FreeMotion(slopes, stride, escapes)


def _slopes_along(plant: Plant, start: Array, step: float, substeps: int) -> Array | None:
    advance, substeps = unforced_motion(plant.spec), min(substeps, 64)
    state, states, small = tuple(start.tolist()), [], step / substeps
    for index in range((_TRANSIENT + STEPS + 1) * substeps):
        if index % substeps == 0:
            states.append(state)
        state = advance(index * small, small, state)
    path = np.array(states[_TRANSIENT:])
    if not abs(path).max() < _ESCAPE * (1 + abs(start).max()):
        return None
    slopes = plant.gradient((_TRANSIENT + np.arange(len(path), dtype=np.float64)) * step, path)
    return (slopes[:-1] + slopes[1:]) / 2 if np.isfinite(slopes).all() else None


def _slope_near(plant: Plant, states: Array) -> Array:
    for state in states:
        slope: Array = plant.gradient(np.zeros(1), state[None])
        if np.isfinite(slope).all():
            return slope
    return np.zeros((1, plant.order))
