"""The fast loops for the paper's own case must give the general loop's bits."""

import sys
from unittest import mock

import numpy as np
import pytest
from helpers import invoke, manual, pidsync, plan_of, samples_file, trajectory, write_scenario
from hypothesis import given
from hypothesis import strategies as st

from pidsync_net.experiments.simulation import simulate_unrecorded

PLANT = {"order": 3, "f": "-x1 - a*sin(x2) - x3", "g": "2 + cos(x1 + t)", "params": {"a": 2}}
PUSH = {"agent": 2, "value": "a*t", "start": 0.05, "stop": 0.2}


def in_the_general_loop(plan):
    with mock.patch("pidsync_net.engine.simulator.is_bare", return_value=False):
        return trajectory(plan)


def assert_same_bits(run, expected):
    assert run.halt == expected.halt
    for column in ("t", "states", "inputs", "error"):
        np.testing.assert_array_equal(getattr(run, column), getattr(expected, column))


@given(
    st.sampled_from(["ring:3", "star:5", "random:9"]),
    st.lists(st.floats(0.1, 3), min_size=3, max_size=5),
    st.sampled_from(["matched", "none"]),
    st.integers(0, 35),
    st.integers(1, 3),
    st.booleans(),
)
def test_in_plain_python(graph, gains, compensation, delay, substeps, is_pushed):
    plan = plan_of(
        duration=0.3,
        substeps=substeps,
        network={"topology": graph},
        agent=PLANT,
        control=manual(*gains, integral_order=len(gains) - 3, delay_compensation=compensation),
        link={"delay": delay / 100},
        disturbance=[PUSH] * is_pushed,
    )
    assert_same_bits(trajectory(plan), in_the_general_loop(plan))


@pytest.mark.parametrize("gain", [1, -30], ids=["settles", "diverges"])
def test_compiled_and_when_ticks_are_skipped(gain):
    plan = plan_of(
        duration=6,
        network={"topology": "random:21"},
        agent={"order": 3, "f": "-x1 - a*abs(x2)*x2/(1 + x2*x2) - x3", "params": {"a": 2}},
        control=manual(0.1, 1, 2, gain, integral_order=1),
        link={"delay": "20ms"},
        disturbance=PUSH,
    )
    expected = in_the_general_loop(plan)
    assert (expected.halt is None) == (gain > 0)
    assert_same_bits(trajectory(plan, compiled=True), expected)
    tally = simulate_unrecorded(plan, compiled=True).tally
    assert (tally.samples, tally.final_error) == (len(expected.t), expected.error[-1])
    assert gain < 0 or tally.tail_error == expected.error[540:].max()


@pytest.mark.parametrize("compensation", ["matched", "none"])
def test_in_agents_that_run_ahead(compensation):
    control = manual(0.1, 1, 2, 1, integral_order=1, delay_compensation=compensation)
    tables = {
        "duration": 6,
        "substeps": 2,
        "agent": PLANT,
        "control": control,
        "link": {"delay": 0.05},
    }
    with mock.patch("pidsync_net.engine.simulator.is_bare", return_value=False):
        expected = pidsync("simulate", write_scenario(**tables))
    assert samples_file(pidsync("run", "test.toml")) == samples_file(expected)


def test_without_numba_it_runs_and_says_when_the_extra_would_help(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr("pidsync_net.engine.simulator._STEPS_WORTH_COMPILING", 10_000)
    for duration, is_advised in ((2, False), (20, True)):
        result = invoke("simulate", write_scenario(duration=duration), "--no-figure")
        assert result.exit_code == 0
        assert ('"pidsync-net[fast]"' in result.stderr) == is_advised
