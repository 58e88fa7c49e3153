"""JiTCDDE, on the delay equation that the sampled network approaches.

A held input lags by half a period on average, so the equation's delay is that much longer.
"""

import contextlib
import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import symengine
from jitcdde import jitcdde, t, y
from scipy.integrate import solve_ivp

from benchmarks.peers.work import KD, KP, MU, PERIOD


class DelayEquation:
    def __init__(self, initial: list[list[float]], delay: float) -> None:
        count, lag = len(initial), delay + PERIOD / 2

        def slopes() -> Iterator[Any]:
            for k in range(count):
                mixed = [
                    KP * y(2 * j, t - lag) + KD * y(2 * j + 1, t - lag)
                    for j in ((k - 1) % count, k, (k + 1) % count)
                ]
                x, v = y(2 * k), y(2 * k + 1)
                yield v
                yield mixed[0] - 2 * mixed[1] + mixed[2] - x + MU * (1 - symengine.Abs(x)) * v

        self._equation = jitcdde(
            slopes,
            n=2 * count,
            delays=[lag],
            max_delay=lag,
            automatic_anchor_helpers=True,
            verbose=False,
        )
        # It builds with setuptools, which would take the working folder for a project.
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            self._equation.compile_C(simplify=False, do_cse=False)
        # No sample is usable during the first delay, so until then the agents move freely.
        options = {"rtol": 1e-12, "atol": 1e-12}
        first = solve_ivp(_free, (0, -PERIOD), np.ravel(initial), **options).y[:, -1]
        times = np.linspace(-PERIOD, delay, 12)
        past = solve_ivp(_free, (-PERIOD, delay), first, t_eval=times, **options)
        self._past = [(at, x, _free(at, x)) for at, x in zip(times, past.y.T, strict=True)]

    def solve(self, end: float, tolerance: float) -> tuple[float, np.ndarray]:
        """The seconds that it takes, and the final states."""
        equation = self._equation
        equation.purge_past()
        equation.add_past_points(self._past)
        equation.set_integration_parameters(rtol=tolerance, atol=tolerance, first_step=1e-4)
        with warnings.catch_warnings(action="ignore"):
            equation.adjust_diff()
            started = time.perf_counter()
            final = equation.integrate(end)
        return time.perf_counter() - started, final.reshape(-1, 2)


def _free(_: float, state: np.ndarray) -> np.ndarray:
    x, v = state.reshape(-1, 2).T
    return np.column_stack([v, MU * (1 - abs(x)) * v - x]).ravel()
