"""A law with a message, states and edge states of its own needs no change in any engine."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import assert_same_bits, manual, recorded, scenario_of, trajectory

from pidsync_net.codegen.maths import sin, vector
from pidsync_net.control.law import Law
from pidsync_net.experiments.engines import on_this_machine
from pidsync_net.results.folder import create_run_folder
from pidsync_net.scenario.plan import make_plan


class Adaptive(Law):
    """c_ij' = (x_j - x_i)², q_i' = s_i, and u_i = s_i + q_i with s_i = Σ k·c_ij·sin(x_j - x_i)."""

    initial_states, initial_edge_states = (0.25,), (0.5,)

    def message(self, agent):
        return vector([agent.x[0], agent.states[0]])

    def edge(self, own, other, link):
        error = other[0] - own[0]
        return [link.gains * link.states * sin(error)], vector([error * error])

    def control(self, agent, total):
        return total + agent.states, total


def adaptive_plan(**tables):
    agent = {"model": "single_integrator", "axes": 2}
    return make_plan(scenario_of(agent=agent, control=manual(3), **tables), [3.0], law=Adaptive)


def test_it_follows_its_equations():
    run = trajectory(adaptive_plan())
    x, q, c = run.states[0], 0.25, np.full((2, 4, 2), 0.5)
    for tick in range(201):
        errors = np.stack([np.roll(x, 1, axis=0), np.roll(x, -1, axis=0)]) - x
        s = (3 * c * np.sin(errors)).sum(axis=0)
        np.testing.assert_allclose(run.inputs[tick], (s + q).ravel(), atol=1e-12)
        x, q, c = x + 0.01 * (s + q), q + 0.01 * s, c + 0.01 * errors**2


@pytest.mark.parametrize("link", [{"delay": 0.02}, {"jitter": 0.03, "loss": 0.3}])
def test_every_engine_gives_the_same_bits(link):
    plan = adaptive_plan(link=link)
    expected = trajectory(plan)
    assert_same_bits(trajectory(plan, compiled=True), expected)
    folder = create_run_folder(SimpleNamespace(plan=plan, as_dict=dict), "run", None, print)
    assert on_this_machine(plan).run(plan, folder, lambda _: None).failure is None
    np.testing.assert_array_equal(recorded(folder.path).states, expected.states)
