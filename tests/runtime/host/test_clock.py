import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidsync_net.runtime.host.clock import ClockEstimate


@given(st.floats(-1e6, 1e6), st.floats(-2e-4, 2e-4), st.integers(0, 99))
def test_offset_and_drift_are_found_through_queueing_noise(offset, drift, seed):
    rng, estimate = random.Random(seed), ClockEstimate()

    def local(t):
        return offset + t * (1 + drift)

    for t in range(200):
        there, back = (0.002 + rng.choice([1e-4, 0.05]) * rng.random() for _ in range(2))
        estimate.add(local(t), t + there, local(t + there + back))
    assert estimate.offset(local(200)) == pytest.approx(local(200) - 200, abs=3e-4)
    assert estimate.drift == pytest.approx(drift, abs=3e-6)
    assert estimate.round_trip == pytest.approx(0.004, abs=2e-4)
