"""A body in MuJoCo, for agents of order 2 (the `robots` extra)."""

import math
import os
from collections.abc import Sequence
from typing import Any

from pidsync_net.errors import require_extra
from pidsync_net.plants import ExternalPlant, PlantSetup
from pidsync_net.plants.options import file_of, options_of

_DEFAULTS = {"mass": 1.0, "damping": 0.0, "friction": 0.0, "model": None}
_DIRECTIONS = ("1 0 0", "0 1 0", "0 0 1")
_LONGEST_STEP = 0.002
_CHECKED = ("QPOS", "QVEL", "QACC", "CTRL")


class Body(ExternalPlant):
    """Each input is a force on one joint, and x1 and x2 are that joint's position and speed.

    Parameters
    ----------
    setup : PlantSetup
        The runtime gives it. Its `options` are the scenario's `plant_options`.
        By default it is a sliding body with the options `mass` (kg), `damping` (N·s/m) and
        `friction` (dry, in N). `model` names an MJCF file instead, whose first actuators are
        the axes.

    Examples
    --------
    A force of 4 N for 0.1 s brings 2 kg to 0.2 m/s:

    >>> from pidsync_net.plants import PlantSetup
    >>> from pidsync_net.plants.mujoco import Body
    >>> setup = PlantSetup("1", 2, 1, period=0.1, timeout=1, initial=[0, 0], options={"mass": 2})
    >>> body = Body(setup)
    >>> body.apply([4.0])
    >>> [round(float(value), 2) for value in body.read()]
    [0.01, 0.2]
    """

    def __init__(self, setup: PlantSetup) -> None:
        super().__init__(setup)
        # Nothing is drawn, and robots have no screen.
        os.environ.setdefault("MUJOCO_GL", "disable")
        require_extra("mujoco", "robots", "MuJoCo")
        import mujoco

        options = options_of(setup, _DEFAULTS)
        if setup.order != 2:
            raise ValueError("it needs an agent of order 2, with a position and a speed per axis")
        if options["model"] is None:
            numbers = (float(str(options[name])) for name in ("mass", "damping", "friction"))
            model = mujoco.MjModel.from_xml_string(_slider(setup.axes, *numbers))
        else:
            model = mujoco.MjModel.from_xml_path(str(file_of(setup, "model")))
        joints = _driven_joints(mujoco, model, setup.axes)
        self._positions, self._speeds = model.jnt_qposadr[joints], model.jnt_dofadr[joints]
        self._force_per_control = (model.actuator_gear * model.actuator_gainprm[:, :1])[:, 0]
        self._steps = max(1, round(setup.period / min(model.opt.timestep, _LONGEST_STEP)))
        model.opt.timestep = setup.period / self._steps
        self._step, self._model, self._data = mujoco.mj_step, model, mujoco.MjData(model)
        self._data.qpos[self._positions] = setup.initial[0::2]
        self._data.qvel[self._speeds] = setup.initial[1::2]
        self._blow_ups = [int(getattr(mujoco.mjtWarning, f"mjWARN_BAD{x}")) for x in _CHECKED]
        # Or it would write a log file into the working folder. `read` looks at the counts.
        mujoco.set_mju_user_warning(lambda _: None)

    def read(self) -> Sequence[float]:
        data = self._data
        if data.warning.number[self._blow_ups].any():  # MuJoCo has put the body back at its start.
            return [math.inf] * len(self.setup.initial)
        pairs = zip(data.qpos[self._positions], data.qvel[self._speeds], strict=True)
        return [value for pair in pairs for value in pair]

    def apply(self, inputs: Sequence[float]) -> None:
        self._data.ctrl[: len(inputs)] = inputs / self._force_per_control[: len(inputs)]
        self._step(self._model, self._data, self._steps)

    def stop(self) -> None:
        self._data.ctrl[:] = 0


def _driven_joints(mujoco: Any, model: Any, axes: int) -> list[int]:
    """The joint of each axis."""
    need = (
        f"For {axes} axis(es), its first {axes} actuator(s) must each be a <motor joint=...> on a "
        "slide or hinge joint of its own"
    )
    if model.nu < axes:
        raise ValueError(f"the model has {model.nu} actuator(s). {need}")
    joints: list[int] = []
    for actuator in range(axes):
        if misfit := _misfit(mujoco, model, actuator, joints):
            name = model.actuator(actuator).name or f"number {actuator + 1}"
            raise ValueError(f"the model's actuator {name} {misfit}. {need}")
        joints.append(int(model.actuator_trnid[actuator, 0]))
    return joints


def _misfit(mujoco: Any, model: Any, actuator: int, taken: list[int]) -> str | None:
    transmission = mujoco.mjtTrn(model.actuator_trntype[actuator]).name.removeprefix("mjTRN_")
    if not transmission.startswith("JOINT"):
        return f"acts on a {transmission.lower()}, and not on a joint"
    joint = model.actuator_trnid[actuator, 0]
    if (kind := mujoco.mjtJoint(model.jnt_type[joint]).name[6:].lower()) in ("free", "ball"):
        return f"drives a {kind} joint"
    if joint in taken:
        return "drives the same joint as an earlier one"
    is_direct = mujoco.mjtDyn(model.actuator_dyntype[actuator]).name[6:].startswith(("NONE", "FIL"))
    if model.actuator_biastype[actuator] or model.actuator_gaintype[actuator] or not is_direct:
        return "is a servo, a damper or the like, whose input is no force"
    if not model.actuator_gear[actuator, 0] * model.actuator_gainprm[actuator, 0]:
        return "has a gear or a gain of zero"
    return None


def _slider(axes: int, mass: float, damping: float, friction: float) -> str:
    directions = _DIRECTIONS[:axes]
    joints = "".join(
        f'<joint name="j{k}" type="slide" axis="{direction}" damping="{damping}" '
        f'frictionloss="{friction}"/>'
        for k, direction in enumerate(directions)
    )
    motors = "".join(f'<motor joint="j{k}"/>' for k in range(len(directions)))
    return (
        f'<mujoco><option gravity="0 0 0"/><worldbody><body>{joints}'
        f'<geom size="0.1" mass="{mass}"/></body></worldbody><actuator>{motors}</actuator></mujoco>'
    )
