"""Control barriers that keep robots apart. A barrier is a row (n, b) that asks for n·u ≥ b.

With h the distance beyond the safety radius, a pair needs h' ≥ -αh at order 1, and
h'' ≥ -2αh' - α²h at order 2. Each of the two robots answers for half of that.
"""

import math
from typing import NamedTuple

from pidsync_net.codegen.maths import (
    Scalar,
    Vector,
    cos,
    divide,
    maximum,
    minimum,
    sin,
    sqrt,
    vector,
    where,
)

_SHARPEST_TURN = 0.75 * math.pi
# Covers what sampling and a robot's arcs take off the distance.
_ROOM = 1.02


class Barriers(NamedTuple):
    """One robot's. It takes its own `top_speed` for that of the others."""

    radius: Scalar
    alpha: Scalar
    top_speed: Scalar
    input_gain: Scalar

    def against(self, own: Vector, other: Vector, age: Scalar) -> tuple[Vector, Scalar]:
        """The barrier and the distance, from two states x[axis, k]. The other's is `age` old."""
        is_first_order = own.shape[1] == 1
        apart = own[:, 0] - other[:, 0]
        if not is_first_order:
            apart = apart - age * other[:, 1]
        distance = sqrt(apart @ apart)
        clearance = distance - _ROOM * self.radius
        if is_first_order:
            # Since then it may have come closer at full speed, if there is such a thing.
            clearance -= where(self.top_speed < math.inf, age * self.top_speed, 0.0)
            bound = -0.5 * self.alpha * clearance
        else:
            parting_speed = divide(apart @ (own[:, 1] - other[:, 1]), distance)
            bound = -self.alpha * (parting_speed + 0.5 * self.alpha * clearance)
        return vector([*(apart / distance), bound / self.input_gain]), distance


def shortfall(barrier: Vector, inputs: Vector) -> Scalar:
    """b - n·u, which is positive where the inputs break the barrier."""
    *normal, lack = barrier
    for n, u in zip(normal, inputs, strict=True):
        lack = lack - n * u
    return lack


def along_normal(barrier: Vector, inputs: Vector, step: Scalar) -> Vector:
    moved: Vector = inputs + step * barrier[:-1]
    return moved


def slowed_for(barrier: Vector, inputs: Vector) -> Vector:
    """As much of the inputs as the barrier allows, if it allows standing still."""
    lack, bound = shortfall(barrier, inputs), barrier[-1]
    slowed: Vector = inputs * where((lack > 0.0) & (bound <= 0.0), divide(bound, bound - lack), 1.0)
    return slowed


def turned_right(wanted: Vector, allowed: Vector) -> Vector:
    """The more a robot is held up, the further it turns right, in the plane of its first two axes.

    Without that, robots that meet head-on, or in a ring, would wait for each other for ever.
    """
    if len(wanted) == 1:
        return wanted
    x, y, *others = wanted
    size = x * x + y * y
    held_up = where(size == 0.0, 0.0, 1.0 - divide(x * allowed[0] + y * allowed[1], size))
    angle = _SHARPEST_TURN * minimum(maximum(2.0 * held_up, 0.0), 1.0)
    return vector([x * cos(angle) + y * sin(angle), y * cos(angle) - x * sin(angle), *others])
