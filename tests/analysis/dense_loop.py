"""The whole sampled loop of x'' = -k·x - c·x' + u as one dense matrix, written from the docs."""

import numpy as np
from scipy.linalg import expm

PERIOD = 0.02


def dense_rate(springs, damping, delays, gains, compensation):
    """`delays[i, j]` is in ticks, for i hearing j. `gains` are P and D, after an I if there is one.

    The state is each agent's summed integral, and all agents' x at each age.
    """
    count, oldest = len(springs), max(delays.values())
    *integral_gain, p, d = gains
    rows = np.eye(count + 2 * count * (oldest + 1))
    integrals, x = rows[:count], rows[count:].reshape(oldest + 1, count, 2, -1)
    held = [expm(PERIOD * np.array([[0, 1, 0], [-k, -damping, 1], [0, 0, 0]])) for k in springs]
    gaps = np.zeros_like(x[0])
    for (i, j), age in delays.items():
        carried = np.linalg.matrix_power(held[i][:2, :2], age * (compensation == "predict"))
        gaps[i] += carried @ x[age, j] - x[age if compensation == "matched" else 0, i]
    u = sum(integral_gain) * integrals + p * gaps[:, 0] + d * gaps[:, 1]
    moved = np.array([held[i][:2] @ np.vstack([x[0, i], u[i]]) for i in range(count)])
    summed = (integrals + PERIOD * gaps[:, 0]) * len(integral_gain)
    step = np.vstack([summed, *moved, *x[:-1].reshape(-1, 2, len(rows))])
    poles, vectors = np.linalg.eig(step)
    error = (x[0] - x[0].mean(axis=0)).reshape(2 * count, -1) @ vectors
    return -np.log(abs(poles[np.linalg.norm(error, axis=0) > 1e-7]).max()) / PERIOD
