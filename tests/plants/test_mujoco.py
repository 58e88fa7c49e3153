"""MuJoCo models as people write them."""

from pathlib import Path

import numpy as np
import pytest
from helpers import LAUNCH, manual, pidsync, recorded, write_scenario

from pidsync_net.plants import PlantSetup
from pidsync_net.plants.mujoco import Body

PLANT = "pidsync_net.plants.mujoco:Body"
SLIDER = """<body><joint name="x" type="slide" axis="1 0 0"/><joint name="y" type="slide"
    axis="0 1 0"/><geom size="0.1" mass="2"/><site name="s"/></body>"""
LOOSE = '<body pos="5 0 0"><freejoint name="f"/><geom size="0.1"/></body>'
BALL = '<body pos="0 0 5"><joint name="b" type="ball"/><geom size="0.1"/></body>'


def body_of(bodies, actuators, initial):
    Path("robot.xml").write_text(
        f'<mujoco><option gravity="0 0 0"/><worldbody>{bodies}</worldbody>'
        f"<actuator>{actuators}</actuator></mujoco>"
    )
    return Body(PlantSetup("1", 2, len(initial) // 2, 0.01, 1, initial, {"model": "robot.xml"}))


@pytest.mark.parametrize("bodies", [SLIDER, LOOSE + SLIDER, BALL + LOOSE + SLIDER])
@pytest.mark.parametrize(
    "actuators",
    [
        '<motor joint="x"/><motor joint="y"/>',
        '<motor joint="y"/><motor joint="x"/>',
        '<motor joint="y" gear="-50"/><general joint="x" gainprm="3"/><motor site="s"/>',
    ],
)
def test_each_axis_reads_the_joint_that_its_input_pushes(bodies, actuators):
    body = body_of(bodies, actuators, [1, 0, -1, 0.5])
    for _ in range(100):
        body.apply([3, 0])
    assert body.read() == pytest.approx([1 + 3 / 2 / 2, 3 / 2, -0.5, 0.5], abs=2e-3)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("", "has 1 actuator"),
        ('<motor site="s" gear="0 0 1 0 0 0"/>', "acts on a site"),
        ('<motor joint="f"/>', "drives a free joint"),
        ('<motor name="wrist" joint="b"/>', "actuator wrist drives a ball joint"),
        ('<motor joint="x"/>', "the same joint"),
        ('<position joint="y"/>', "is a servo"),
        ('<velocity joint="y"/>', "is a servo"),
        ('<motor joint="y" gear="0"/>', "gear or a gain of zero"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_with_what_it_needs(second, words):
    with pytest.raises(ValueError, match=f"{words}.*slide or hinge joint of its own"):
        body_of(LOOSE + BALL + SLIDER, f'<motor joint="x"/>{second}', [0] * 4)


@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
def test_a_body_that_blows_up_ends_the_run_as_diverged(clock):
    agent = {"model": "double_integrator", "plant": PLANT, "plant_options": {"mass": 0.005}}
    tables = {"network": {"topology": "path:2"}, "control": manual(1, 2), "duration": 20}
    assert (
        pidsync("run", write_scenario(agent=agent, clock=clock, **tables))["verdict"] == "diverged"
    )
    assert not list(Path().glob("MUJOCO*"))


def test_a_mujoco_body_obeys_newton():
    body = Body(PlantSetup("1", 2, 2, 0.01, 1, [1, 0, 0, 2], {"mass": 2, "damping": 0.5}))
    for _ in range(100):
        body.apply([3, 0])
    decay = np.exp(-0.25)
    assert body.read()[1::2] == pytest.approx([6 * (1 - decay), 2 * decay], rel=1e-3)


def test_unequal_mujoco_bodies_hold_a_formation():
    summary = pidsync("run", LAUNCH / "mujoco_fleet.toml")
    assert (summary["verdict"], len(set(summary["agent_pids"]))) == ("synchronized", 4)
    # Each ends up pushing against its own friction and damping, at 0.3 m/s.
    expected = np.array([0.1, 0.4, 0.1, 0.25]) + 0.3 * np.array([0.2, 0.2, 0.5, 0.2])
    np.testing.assert_allclose(recorded(summary["out"]).inputs[-1, ::2], expected, atol=0.01)
