"""How a scenario will end, and the error that remains, against closed forms."""

import numpy as np
import pytest
from helpers import design_of, laplacian_of, manual
from scipy.linalg import solve_discrete_lyapunov

RING = laplacian_of(4, [[1, 2], [2, 3], [3, 4], [4, 1]])
FIRST, CENTRING = np.eye(4)[0], np.eye(4) - 1 / 4
INTEGRATORS = {"agent": {"model": "single_integrator"}, "control": manual(2)}


def outlook(**tables):
    return design_of(**tables).thorough.outlook[:2]


def settles_at(level, share=0.02):
    return "settles", pytest.approx(level, rel=share)


def test_a_constant_push_remains_unless_it_is_integrated():
    push = {"agent": 1, "value": 3}
    expected = np.linalg.norm(np.linalg.pinv(2 * RING) @ (3 * FIRST))
    assert outlook(**INTEGRATORS, disturbance=push) == settles_at(expected)
    integral = INTEGRATORS | {"control": manual(1, 2, integral_order=1)}
    assert outlook(**integral, disturbance=push) == ("synchronizes", pytest.approx(0, abs=1e-9))
    assert outlook(**INTEGRATORS, disturbance=push | {"stop": 1}) == ("synchronizes", 0)


def test_a_sinusoid_leaves_its_frequency_response():
    response = CENTRING @ np.linalg.solve(3j * np.eye(4) + 2 * RING, FIRST)
    found = outlook(**INTEGRATORS, disturbance={"agent": 1, "value": "sin(3*t)"})
    assert found == settles_at(np.linalg.norm(response) / 2**0.5, 0.04)


def test_noise_leaves_what_the_lyapunov_equation_gives():
    step = 0.01 * 2 * RING
    covariance = solve_discrete_lyapunov(CENTRING - step, 0.1**2 * step @ step)
    noisy = INTEGRATORS | {"agent": {"model": "single_integrator", "noise": 0.1}}
    assert outlook(**noisy) == settles_at(np.trace(covariance) ** 0.5, 0.05)


def test_unequal_agents_settle_apart():
    other = [{"agents": [1], "params": {"c": 2}}]
    agent = {"order": 1, "f": "c - x1", "params": {"c": 0}, "override": other}
    rest = np.linalg.solve(np.eye(4) + 2 * RING, 2 * FIRST)
    assert outlook(agent=agent, control=manual(2)) == settles_at(np.linalg.norm(CENTRING @ rest))


def test_followers_lag_behind_a_moving_leader():
    lag = np.linalg.solve(2 * (RING + np.diag(FIRST)), np.full(4, 0.5))
    leader = {"trajectory": "0.5*t", "pinned": [1]}
    assert outlook(**INTEGRATORS, leader=leader) == settles_at(np.linalg.norm(lag))


def test_a_network_beyond_the_effort_is_unknown():
    tables = {"network": {"topology": "ring:20000"}, "agent": {"model": "pendulum", "noise": 0.1}}
    assert design_of(**tables).outlook[:2] == ("unknown", None)


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        (
            {"link": {"delay": 0.01}, "control": manual(2, 3, delay_compensation="none")},
            "delay_compensation",
        ),
        ({"disturbance": {"agent": 1, "value": 1}}, "no forcing"),
        ({"agent": {"model": "double_integrator", "noise": 0.1}}, "no forcing"),
        ({"agent": {"model": "double_integrator", "input_limit": 1}}, "limits the inputs"),
        ({"period": 0.2}, "sampled every 200 ms is unstable"),
    ],
)
def test_a_certificate_names_the_assumption_that_fails(tables, reason):
    assert design_of().certificates["small_gain"].holds
    found = design_of(**tables).thorough.certificates
    assert not any(each.holds for each in found.values())
    assert any(reason in each.reason for each in found.values())


def test_an_unstable_loop_that_a_limit_holds_is_seen_to_settle():
    # x⁺ = x - 0.01·sat(300·(x - other)) overshoots by more than the gap, so the gap g and its
    # mirror 0.02 - g take turns.
    agent = {"model": "single_integrator", "input_limit": 1}
    tables = {"network": {"topology": "path:2"}, "initial": {"states": {"1": 0.01, "2": 0}}}
    outlook = design_of(agent=agent, control=manual(300), **tables).thorough.outlook
    assert outlook[:2] == ("settles", pytest.approx(0.01 / 2**0.5, rel=0.01))
