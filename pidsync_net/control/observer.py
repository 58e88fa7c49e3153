"""Estimates an agent's state from x1 alone: the model predicts it, and the sensor corrects that."""

import numpy as np
from scipy.linalg import expm

from pidsync_net.codegen.maths import Scalar, Vector
from pidsync_net.control.models.linear import canonical_transform
from pidsync_net.control.models.plant import Array


def corrected(predicted: Vector, x1: Scalar, gains: Vector) -> Vector:
    estimate: Vector = predicted + gains * (x1 - predicted[0])
    return estimate


def observer_gains(a: Array, period: float, rate: float) -> Array:
    """L, such that the error e⁺ = (I - L·C)·Φ·e of x' = a·x has poles from -rate to -1.5·rate.

    By Ackermann's formula in δ = (z - 1) / period, which stays well conditioned at short periods.
    An InputError means that x1 does not reveal the state.
    """
    size = len(a)
    # The mean of exp(a·t) over a period gives (Φ - I) / period with no cancellation.
    mean = expm(np.block([[a * period, np.eye(size)], [np.zeros((size, 2 * size))]]))[:size, size:]
    slope = a @ mean
    gains = canonical_transform(slope.T, np.eye(size)[0])[0]
    for pole in np.expm1(-rate * period * np.linspace(1, 1.5, size)) / period:
        gains = slope @ gains - pole * gains
    return np.array(expm(-a * period) @ gains * period)
