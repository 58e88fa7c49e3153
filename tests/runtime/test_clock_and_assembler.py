import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidsync_net.results.layout import Layout
from pidsync_net.runtime.assembler import Assembler
from pidsync_net.runtime.clock import ClockEstimate


@given(st.floats(-1e6, 1e6), st.floats(-2e-4, 2e-4), st.integers(0, 99))
def test_offset_and_drift_are_found_through_queueing_noise(offset, drift, seed):
    chance, estimate = random.Random(seed), ClockEstimate()

    def local(t):
        return offset + t * (1 + drift)

    for t in range(200):
        there, back = (0.002 + chance.choice([1e-4, 0.05]) * chance.random() for _ in range(2))
        estimate.add(local(t), t + there, local(t + there + back))
    assert estimate.offset(local(200)) == pytest.approx(local(200) - 200, abs=3e-4)
    assert estimate.drift == pytest.approx(drift, abs=3e-6)
    assert estimate.round_trip == pytest.approx(0.004, abs=2e-4)


def rows(first, end):
    return np.repeat(np.arange(first, end, dtype=float), 3).tobytes()


def test_the_monitor_waits_only_so_long_and_ignores_what_comes_after():
    assembler = Assembler(Layout(["a", "b"], 1, 0.05, 19, 1e-3, paced=True), patience=10)
    assembler.add(1, 0, rows(0, 2), 0)
    assembler.add(0, 0, rows(0, 14), 0)
    assert list(assembler.blocks()) == []
    assembler.add(0, 14, rows(14, 20), 0)
    early = list(assembler.blocks())
    assembler.add(1, 2, rows(2, 12), 0)
    assembler.add(1, 15, rows(15, 20), 0)
    table = np.vstack([*early, *assembler.blocks()])
    assert table[:, 0].tolist() == list(range(20))
    assert np.nan_to_num(table[:, 3], nan=-1).tolist() == [
        0,
        1,
        *[-1] * 8,
        10,
        11,
        -1,
        -1,
        -1,
        *range(15, 20),
    ]
    assert assembler.is_complete()
