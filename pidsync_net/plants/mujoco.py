"""A body in MuJoCo, for agents of order 2 (the `robots` extra)."""

import os
from collections.abc import Sequence

from pidsync_net.errors import require_extra
from pidsync_net.plants import ExternalPlant, PlantSetup

_DEFAULTS = {"mass": 1.0, "damping": 0.0, "friction": 0.0, "model": None}
_DIRECTIONS = ("1 0 0", "0 1 0", "0 0 1")
_LONGEST_STEP = 0.002


class Body(ExternalPlant):
    """Each input is a force on one joint, and x1 and x2 are that joint's position and speed.

    By default it is a sliding body with the options `mass` (kg), `damping` (N·s/m) and `friction`
    (dry, in N). `model` names an MJCF file instead, whose first joints and actuators are used.
    """

    def __init__(self, setup: PlantSetup) -> None:
        super().__init__(setup)
        # Nothing is drawn, and robots have no screen.
        os.environ.setdefault("MUJOCO_GL", "disable")
        require_extra("mujoco", "robots", "MuJoCo")
        import mujoco

        if unknown := setup.options.keys() - _DEFAULTS.keys():
            raise ValueError(
                f"it has no option {min(unknown)}. Choose from: {', '.join(_DEFAULTS)}"
            )
        options = {**_DEFAULTS, **setup.options}
        if options["model"] is None:
            numbers = (float(str(options[name])) for name in ("mass", "damping", "friction"))
            self._model = mujoco.MjModel.from_xml_string(_slider(setup.axes, *numbers))
        else:
            self._model = mujoco.MjModel.from_xml_path(str(options["model"]))
        if setup.order != 2 or min(self._model.nv, self._model.nu) < setup.axes:
            raise ValueError("it needs an agent of order 2, and a joint and an actuator per axis")
        self._steps = max(1, round(setup.period / min(self._model.opt.timestep, _LONGEST_STEP)))
        self._model.opt.timestep = setup.period / self._steps
        self._step, self._data = mujoco.mj_step, mujoco.MjData(self._model)
        self._data.qpos[: setup.axes] = setup.initial[0::2]
        self._data.qvel[: setup.axes] = setup.initial[1::2]

    def read(self) -> Sequence[float]:
        data = self._data
        return [x for axis in range(self.setup.axes) for x in (data.qpos[axis], data.qvel[axis])]

    def apply(self, inputs: Sequence[float]) -> None:
        self._data.ctrl[: len(inputs)] = inputs
        self._step(self._model, self._data, self._steps)

    def stop(self) -> None:
        self._data.ctrl[:] = 0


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
