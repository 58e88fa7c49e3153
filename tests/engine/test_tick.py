"""The tick against the continuous loop, closed forms, and the law written with matrices."""

import numpy as np
import pytest
from helpers import assert_same_bits, laplacian_of, manual, plan_of, simulated, trajectory
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from pidsync_net.engine.halt import DIVERGED, GAIN_VANISHED

EDGES = [[1, 2, 0.5], [2, 3, 1.0], [3, 4, 2.0], [1, 3, 1.5]]
LAPLACIAN = laplacian_of(4, EDGES)


def test_the_continuous_loop_is_the_limit_at_first_order():
    tables = {
        "network": {"edges": EDGES},
        "agent": {"order": 2, "f": "-x1 + 2.5*(1 - abs(x1))*x2 + sin(t)", "g": "2 + cos(x1)"},
        "control": manual(1.0, 2.0, 3.0, integral_order=1),
        "disturbance": [{"agent": 2, "value": "cos(3*t)"}],
    }

    def closed_loop(t, y):
        integral, x1, x2 = y.reshape(3, 4)
        push = -LAPLACIAN @ (integral + 2 * x1 + 3 * x2)
        push[1] += (2 + np.cos(x1[1])) * np.cos(3 * t)
        return np.concatenate([x1, x2, -x1 + 2.5 * (1 - abs(x1)) * x2 + np.sin(t) + push])

    runs = [simulated(period=period, **tables) for period in (0.004, 0.002, 0.001, 0.0005)]
    start = np.concatenate([np.zeros(4), *runs[0].states[0].T])
    exact = solve_ivp(closed_loop, (0, 2), start, rtol=1e-11, atol=1e-12).y[4:, -1]
    misses = np.array([np.linalg.norm(run.states[-1].T.ravel() - exact) for run in runs])
    np.testing.assert_allclose(misses[:-1] / misses[1:], 2, rtol=0.05)
    assert misses[-1] < 1e-3


@given(
    order=st.integers(1, 4),
    integral_order=st.integers(0, 3),
    delay=st.integers(0, 4),
    compensation=st.sampled_from(["matched", "none"]),
    seed=st.integers(0, 1000),
)
def test_the_input_is_the_stacked_law(order, integral_order, delay, compensation, seed):
    gains = np.random.default_rng(seed).uniform(0.1, 2, order + integral_order)
    run = simulated(
        duration=0.2,
        seed=seed,
        network={"edges": EDGES},
        agent={"order": order, "f": "-sin(x1)"},
        control=manual(
            *gains.tolist(), integral_order=integral_order, delay_compensation=compensation
        ),
        link={"delay": delay * 0.01},
    )
    degrees = np.diag(np.diag(LAPLACIAN))
    integrals = np.zeros((4, integral_order))
    assert not run.inputs[:delay].any()
    for tick in range(delay, 21):
        own = run.states[tick - delay if compensation == "matched" else tick]
        gaps = (degrees - LAPLACIAN) @ run.states[tick - delay] - degrees @ own
        terms = np.hstack([integrals, gaps])
        np.testing.assert_allclose(run.inputs[tick], terms @ gains, atol=1e-12)
        integrals = integrals + 0.01 * terms[:, 1 : integral_order + 1]


@pytest.mark.parametrize(("delay", "ticks"), [("30ms", 3), ("70ms", 7), ("1ms", 1), ("21ms", 3)])
def test_a_sample_is_usable_after_the_delay_rounded_up(delay, ticks):
    run = simulated(link={"delay": delay})
    assert np.flatnonzero(run.inputs[:, 0])[0] == ticks


def test_disturbances_add_up_and_keep_to_their_times():
    run = simulated(
        agent={"model": "single_integrator"},
        initial={"uniform": [0, 0]},
        control={"method": "uncoupled"},
        disturbance=[
            {"agent": 1, "value": 3, "start": "500ms", "stop": 1.5},
            {"agent": "1", "value": "t^2", "start": 1},
        ],
    )
    t = np.arange(201) / 100
    exact = 3 * np.clip(t - 0.5, 0, 1) + (np.maximum(t, 1) ** 3 - 1) / 3
    np.testing.assert_allclose(run.states[:, 0, 0], exact, atol=1e-12)
    assert not run.states[:, 1:].any()
    assert not run.inputs.any()


def test_substeps_converge_at_fourth_order():
    def miss(substeps):
        run = simulated(
            period=0.2,
            substeps=substeps,
            agent={"order": 2, "f": "-4*x1"},
            initial={"uniform": [1, 1]},
        )
        return abs(run.states[-1, 0, 0] - (np.cos(4) + np.sin(4) / 2))

    assert miss(4) / miss(8) == pytest.approx(16, rel=0.15)


def test_the_input_is_clipped_to_its_limit():
    run = simulated(agent={"model": "double_integrator", "input_limit": 0.5})
    assert (run.inputs.min(), run.inputs.max()) == (-0.5, 0.5)


@pytest.mark.parametrize("compiled", [False, True])
def test_an_input_gain_that_crosses_zero_between_ticks_halts(compiled):
    halt = trajectory(plan_of(agent={"order": 2, "f": "0", "g": "0.505 - t"}), compiled).halt
    assert (halt.tick, halt.reason) == (51, GAIN_VANISHED)


@pytest.mark.parametrize("f", ["sqrt(0.105 - t)", "exp(1e4*t)", "(0.105 - t)^0.5", "1/(t - 0.5)"])
def test_arithmetic_faults_in_the_plant_count_as_divergence(f):
    plan = plan_of(period=0.0625, agent={"order": 2, "f": f})
    assert trajectory(plan).halt.reason == DIVERGED


def test_the_compiled_core_agrees_with_plain_python():
    plan = plan_of(
        substeps=2,
        agent={"order": 2, "f": "-x1^3 - sign(x2)*min(abs(x2), 1) + atan2(x1, 2)", "g": "2"},
        control=manual(0.5, 2.0, 3.0, integral_order=1),
        link={"delay": "20ms"},
        disturbance=[{"agent": 1, "value": "sin(t)", "start": 0.5}],
    )
    assert_same_bits(trajectory(plan, compiled=True), trajectory(plan))
