"""What agents follow, besides each other: their place in a formation, and a leader's path."""

import math
from collections.abc import Mapping, Sequence
from typing import TypedDict

from pidsync_net.codegen.expression import Tree
from pidsync_net.codegen.function import Row
from pidsync_net.codegen.maths import Scalar, Vector, value_of, vector


class PathSpec(TypedDict):
    """A leader's path: expressions in t, for each axis one per derivative; or else cubic pieces.

    A piece starts at its time, and has four coefficients, the constant first. They go by axis.
    """

    expressions: list[str]
    times: list[float]
    cubics: list[float]


def interpolate(before: Vector, after: Vector, share: Scalar) -> Vector:
    between: Vector = before + share * (after - before)
    return between


def path_pieces(path: PathSpec) -> list[Row]:
    """For each piece, its time and then its coefficients on all axes. Expressions are one piece."""
    times, cubics = path["times"], path["cubics"]
    return [
        (
            time,
            *(c for at in range(4 * k, len(cubics), 4 * len(times)) for c in cubics[at : at + 4]),
        )
        for k, time in enumerate(times)
    ] or [()]


def path_state(
    expressions: Sequence[Tree], values: Mapping[str, Scalar], order: int, t: Scalar, piece: Vector
) -> Vector:
    """The leader's x1 and its derivatives, axis after axis."""
    if expressions:
        return vector(value_of(tree, {**values, "t": t}) for tree in expressions)
    cubics, since = piece[1:].reshape(-1, 4), t - piece[0]
    return vector(_cubic(cubic, since, k) for cubic in cubics for k in range(order))


def _cubic(coefficients: Vector, s: Scalar, derivative: int) -> Scalar:
    """A derivative of Σ c_k·s^k, by Horner's rule."""
    value: Scalar = 0.0
    for k in range(3, derivative - 1, -1):
        value = value * s + coefficients[k] * math.perm(k, derivative)
    return value
