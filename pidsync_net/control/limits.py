"""Limits on an agent's inputs."""

from functools import reduce

from pidsync_net.codegen.maths import Scalar, Vector, maximum, vector, where


def saturate(inputs: Vector, limit: Scalar) -> Vector:
    """Clips each input to ±limit."""
    return vector(where(abs(u) > limit, where(u > 0.0, limit, -limit), u) for u in inputs)


def scale_to_limit(inputs: Vector, limit: Scalar) -> Vector:
    """Shortens the vector until it fits. Clipping would turn it, perhaps towards another robot."""
    largest = reduce(maximum, abs(inputs), limit)
    scaled: Vector = where(largest > limit, inputs / largest * limit, inputs)
    return scaled


def saturation_excess(wanted: Vector, applied: Vector, input_gain: Vector) -> Vector:
    """The part of ũ = g·u that limits and barriers took away."""
    excess: Vector = (wanted - applied) * input_gain
    return excess
