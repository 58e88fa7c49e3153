"""One step in time: for plants, and for the states of a law."""

from collections.abc import Callable, Sequence

from pidsync_net.codegen.maths import Scalar, Vector

Derivative = Callable[[Scalar, Vector, Vector], Vector]


def runge_kutta_step(f: Derivative, t: Scalar, h: Scalar, x: Vector, u: Sequence[Vector]) -> Vector:
    """The classical step for x' = f(t, x, u). `u` is given at its start, middle and end."""
    start, middle, end = u
    k1 = f(t, x, start)
    k2 = f(t + 0.5 * h, x + 0.5 * h * k1, middle)
    k3 = f(t + 0.5 * h, x + 0.5 * h * k2, middle)
    k4 = f(t + h, x + h * k3, end)
    after: Vector = x + h / 6.0 * (k1 + 2.0 * (k2 + k3) + k4)
    return after


def euler_step(h: Scalar, x: Vector, rates: Vector) -> Vector:
    after: Vector = x + h * rates
    return after
