"""Laws in Python."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import manual, pidsync, samples_file
from hypothesis import given
from hypothesis import strategies as st

import pidsync_net as ps
from pidsync_net.codegen.expression import parse
from pidsync_net.codegen.formulas import Writer, named, number
from pidsync_net.codegen.maths import value_of

PD_TABLE = {
    "params": {"kp": 2, "kd": 3},
    "edge": ["weight * (kp*(n1 - m1) + kd*(n2 - m2))"],
    "input": ["s1"],
}


class PD(ps.Law):
    params = {"kp": 2, "kd": 3}

    def edge(self, own, other, link):
        return link.weight * np.dot([link.params["kp"], link.params["kd"]], other - own)


class Adaptive(ps.Law):
    states, edge_states = {"q": 0.25}, {"c": 0.5}

    def edge(self, own, other, link):
        return 3 * link.states * np.sin(other - own)

    def edge_rates(self, own, other, link):
        return (other - own) ** 2

    def control(self, agent, total):
        return total / agent.degree + agent.states

    def rates(self, agent, total):
        return total


def scenario(law, agent="van_der_pol", **keys):
    return ps.Scenario(**{"network": "ring:4", "duration": 2} | keys, agent=agent, law=law)


@pytest.mark.parametrize("law", [PD_TABLE, PD()], ids=["table", "class"])
@pytest.mark.parametrize(
    "keys",
    [
        {"network": [[1, 2, 0.5], [2, 3], [3, 1, 1.7]]},
        {"link": {"jitter": 0.03, "loss": 0.3}, "control": {"delay_compensation": "none"}},
        {"link": {"delay": 0.03}, "control": {"delay_compensation": "predict"}},
        {"formation": {"shape": "line"}, "leader": {"trajectory": "sin(t)", "pinned": 1}},
    ],
)
def test_the_papers_pd_law_matches_the_built_in_one(law, keys):
    built_in = keys | {"control": manual(2, 3) | keys.get("control", {})}
    ours, theirs = ps.simulate(scenario(law, **keys)), ps.simulate(scenario(None, **built_in))
    np.testing.assert_allclose(ours.x, theirs.x, rtol=0, atol=1e-12)


def test_states_and_edge_states_take_euler_steps_and_are_recorded_before_them():
    run = ps.simulate(scenario(Adaptive(), {"model": "single_integrator", "axes": 2}))
    x, q, c = run.x[0, ..., 0], np.full((4, 2), 0.25), np.full((2, 4, 2), 0.5)
    for tick in range(201):
        errors = np.stack([np.roll(x, 1, axis=0), np.roll(x, -1, axis=0)]) - x
        s = (3 * c * np.sin(errors)).sum(axis=0)
        np.testing.assert_allclose(run.u[tick], s / 2 + q, atol=1e-12)
        np.testing.assert_allclose(run.law["q"][tick], q, atol=1e-12)
        np.testing.assert_allclose(run.law["c"][tick, run.edges.index(["1", "2"])], c[0, 1])
        x, q, c = x + 0.01 * (s / 2 + q), q + 0.01 * s, c + 0.01 * errors**2


def test_a_saved_scenario_and_real_processes_need_no_class():
    built = scenario(Adaptive(), "single_integrator", link={"loss": 0.2})
    built.save("saved.toml")
    expected = ps.simulate(built).summary
    assert samples_file(pidsync("run", "saved.toml")) == samples_file(expected)


def test_a_sweep_varies_its_parameters():
    points = ps.sweep(scenario(PD(), "double_integrator", duration=20), {"law.params.kd": [-1, 3]})
    assert [x["verdict"] for x in points.points] == ["diverged", "synchronized"]
    assert points.points[0]["predicted_rate"] < 0 < points.points[1]["predicted_rate"]


STEPS = [
    lambda v: v[::-1] - 0.5 * v,
    lambda v: np.sin(v) * v[0] ** 2,
    lambda v: np.where((v > 0) & ~(v[1] >= v), -v, 2.0),
    lambda v: np.clip(v, -0.5, v[2]),
    lambda v: np.maximum(v, 0.1) ** 0.5 - np.sign(v),
    lambda v: np.array([[0, 1, 0], [0, 0, 1], [-1, -2, 0.5]]) @ v,
    lambda v: v / (1 + np.linalg.norm(v)),
    lambda v: np.concatenate([v[1:], [v.sum()]]) * (v[0] != 0),
    lambda v: np.hstack([np.tanh(np.array([v[0], v[1]])), np.arctan2(v[0], 3 + abs(v[2]))]),
    lambda v: v - v.mean() + np.max(v) - (-2) ** 2 * -v,
    lambda v: np.cumsum(v) + np.cross(v, [1, 2, 3]) + np.where(v[0] < 0, v, 1 - v),
]


@given(st.lists(st.sampled_from(STEPS), max_size=6), st.integers(0, 99))
def test_the_written_expressions_give_what_numpy_does(steps, seed):
    start = np.random.default_rng(seed).normal(size=3)
    expected, traced = start, named("abc")
    for step in steps:
        expected, traced = step(expected), step(traced)
    writer, values = Writer(results := [*map(number, traced)]), dict(zip("abc", start, strict=True))
    for name, text in writer.definitions.items():
        values[name] = value_of(parse(text, values, may_choose=True), values)
    found = [value_of(parse(writer.text(x), values, may_choose=True), values) for x in results]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def test_a_long_loop_stays_small_as_text():
    class Iterating(PD):
        def control(self, agent, total):
            for _ in range(500):
                total += np.where(total > 1, 0.0, 1e-9 * np.sin(total))
            return total

    assert len(str(scenario(Iterating()).to_dict()["law"])) < 60_000


def with_control(function):
    return type("Mine", (PD,), {"control": function})()


def branching(self, agent, total):
    if agent.x[0] > 0:
        return total
    return 0


def filling(self, agent, total):
    np.zeros(1)[0] = total[0]


@pytest.mark.parametrize(
    ("control", "words"),
    [
        (
            branching,
            rf"test_laws.py, line {branching.__code__.co_firstlineno + 1}.*if agent.x.*where",
        ),
        (lambda _, agent, total: max(total[0], 0), "line .*np.maximum"),
        (lambda _, agent, total: math.sin(total[0]), "math.sin.*numpy's functions"),
        (filling, "in filling.*not in np.zeros"),
        (lambda _, agent, total: np.floor(total), "np.floor cannot be traced"),
        (lambda _, agent, total: agent.x[2], "line .*IndexError"),
        (lambda _, agent, total: agent.params["k"], "no parameter is called 'k'.*mu, kp, kd"),
        (lambda _, agent, total: agent.x, "returns 2 value.*Return 1, one for each of u1"),
        (lambda _, agent, total: None, "returns nothing"),
        (lambda _, agent, total: "s1", "finite number"),
    ],
)
def test_what_cannot_be_traced_names_the_line_and_the_cure(control, words):
    with pytest.raises(ps.InputError, match=words):
        scenario(with_control(control))


def test_a_class_in_place_of_an_instance_is_named():
    with pytest.raises(ps.InputError, match=r"PD\(\)"):
        scenario(PD)


@pytest.mark.parametrize("kind", ["matrix", "file", "matrix file"])
def test_signed_graphs_of_every_kind_need_a_law(kind):
    Path("edges.txt").write_text("1 2 1\n2 3 -2\n")
    Path("matrix.txt").write_text("0 1 0\n1 0 -2\n0 -2 0\n")
    network = {"file": "edges.txt", "matrix file": "matrix.txt"}.get(kind, np.loadtxt("matrix.txt"))
    law = {"edge": "weight", "input": "s1 - x1"}
    run = ps.simulate(scenario(law, "single_integrator", network=network))
    np.testing.assert_allclose(run.u[0] + run.x[0, :, 0], [1, -1, -2])
    with pytest.raises(ps.InputError):
        scenario(None, network=network)
