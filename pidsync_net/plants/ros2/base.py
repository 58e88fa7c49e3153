"""Turns a base's pose into an agent's state, and the agent's inputs into a velocity command."""

import math
import re
import time
from collections.abc import Mapping, Sequence
from typing import Any

from pidsync_net.errors import excerpt, require_extra
from pidsync_net.plants import ExternalPlant, PlantSetup
from pidsync_net.plants.options import PauseWatch, options_of
from pidsync_net.plants.ros2.frames import Rotation, Vector

_DEFAULTS = {
    "state_topic": "/{agent}/odom",
    "command_topic": "/{agent}/cmd_vel",
    "state_type": "odometry",
    "command_type": "twist",
    "origin": [0, 0, 0],
    "command_frame": "base_link",
}
_TOPIC = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*)+")
_AT_REST: Vector = (0.0, 0.0, 0.0)
# At order 2 the command is the integral of the inputs. It leaks towards the measured velocity in
# this time, so that it cannot wind up on a robot that is blocked.
_LEAK_SECONDS = 1.0
# A stamp that is further from our clock is in simulated time.
_SAME_CLOCK_SECONDS = 86_400.0


class Base(ExternalPlant):
    """A wheeled base, or a holonomic one of order 1 or 2 on two or three axes.

    It reads a pose and writes a velocity command over DDS, in metres, radians and seconds.

    Parameters
    ----------
    setup : PlantSetup
        The runtime gives it. Its `options` are the scenario's `plant_options`.
        They are `state_topic`, `command_topic`, `state_type`, `command_type`, `command_frame`,
        and `origin` as x, y and degrees. docs/ros.md has their defaults.

    Examples
    --------
    A scenario opens no connection. ``ps.run(fleet)`` would drive the robots.

    >>> import pidsync_net as ps
    >>> agent = {
    ...     "model": "differential_drive",
    ...     "plant": "pidsync_net.plants.ros2:Base",
    ...     "plant_options": {"state_topic": "/{agent}/odom", "command_type": "twist_stamped"},
    ... }
    >>> fleet = ps.Scenario(network=[("left", "right")], agent=agent, clock="realtime")
    >>> fleet.agents
    ['left', 'right']
    """

    def __init__(self, setup: PlantSetup) -> None:
        super().__init__(setup)
        require_extra("cyclonedds", "ros", "ROS 2")
        from pidsync_net.plants.ros2 import messages
        from pidsync_net.plants.ros2.node import Node

        self._messages, options = messages, options_of(setup, _DEFAULTS)
        heard = _topic(options, "state", setup.agent, messages.STATE_TYPES)
        written = _topic(options, "command", setup.agent, messages.COMMAND_TYPES)
        self._has_twist = options["state_type"] == "odometry"
        self._is_stamped = options["command_type"] == "twist_stamped"
        self._frame, (self._shift, self._turn) = str(options["command_frame"]), _origin(options)
        _require_a_base(setup, self._has_twist)
        self._node, self._pauses = Node(heard, written), PauseWatch(setup.period)
        # From the body to the common frame, and the velocities there.
        self._attitude, self._heading = self._turn, 0.0
        self._velocity: Vector | None = None
        self._command: Vector | None = None
        self._applied_at = self._listened_at = self._wary_until = -math.inf
        self._least_transit, self._age, self._flaw = math.inf, 0.0, ""

    def read(self) -> Sequence[float] | None:
        """There is no first state before someone listens to the commands."""
        now, message = time.monotonic(), self._node.newest()
        if self._pauses.has_paused():
            self._wary_until = now + self._pauses.length
        if self._node.has_listener:
            self._listened_at = now
        if message is None:
            return None
        transit = time.time() - message.sample_info.source_timestamp / 1e9
        self._least_transit = min(self._least_transit, transit)
        is_left_over = (
            now < self._wary_until and transit > self._least_transit + self._pauses.length
        )
        state = None if is_left_over else self._state_in(message)
        since = time.time() - message.header.stamp.sec - message.header.stamp.nanosec / 1e9
        self._age = since if abs(since) < _SAME_CLOCK_SECONDS else transit
        return state if self._listened_at == now else None

    def apply(self, inputs: Sequence[float]) -> None:
        if self.setup.is_wheeled:
            self._node.write(self._twist((inputs[0], 0.0, 0.0), inputs[1]))
            return
        wanted: Vector = (inputs[0], inputs[1], inputs[2] if len(inputs) > 2 else 0.0)
        wanted = wanted if self.setup.order == 1 else self._accelerated(wanted)
        is_level = self.setup.axes == 2
        attitude = Rotation.about_z(self._heading) if is_level else self._attitude
        self._node.write(self._twist(attitude.inverse.of(wanted), 0.0))

    def stop(self) -> None:
        self._node.close(None if self.setup.is_check else self._twist(_AT_REST, 0.0))

    def age(self) -> float:
        return self._age

    def explain_silence(self) -> str:
        def cures(option: str, types: Mapping[str, Any]) -> dict[str, str]:
            name_of = self._messages.name_of
            return {name_of(kind): f'Set {option} = "{key}".' for key, kind in types.items()}

        texts, is_heard = [self._flaw], self._node.has_listener
        if not self._flaw and (is_heard or self._least_transit == math.inf):
            texts += [
                self._node.why_nothing_arrives(cures("state_type", self._messages.STATE_TYPES))
            ]
        if not is_heard:
            types = self._messages.COMMAND_TYPES
            texts += [self._node.why_nobody_listens(cures("command_type", types))]
        return " ".join(filter(None, texts))

    def _state_in(self, message: Any) -> list[float] | None:
        pose = message.pose.pose if self._has_twist else message.pose
        place, q = _vector(pose.position), (*_vector(pose.orientation), pose.orientation.w)
        in_body = _vector(message.twist.twist.linear) if self._has_twist else _AT_REST
        used = (*place, *q, *in_body) if self.setup.order == 2 else (*place, *q)
        if not (all(map(math.isfinite, used)) and math.hypot(*q) > 0.5):
            self._flaw = f"Its pose is no pose: the position is {place}, and the quaternion {q}."
            return None
        self._flaw, self._attitude = "", self._turn.after(Rotation.normalized(*q))
        # With no jump at ±π.
        self._heading += math.remainder(self._attitude.yaw - self._heading, math.tau)
        position = [a + b for a, b in zip(self._shift, self._turn.of(place), strict=True)]
        del position[self.setup.axes :]
        if self.setup.is_wheeled:
            return [*position, self._heading]
        if self.setup.order == 1 or not self._has_twist:
            return position
        self._velocity = self._attitude.of(in_body)
        return [value for pair in zip(position, self._velocity, strict=False) for value in pair]

    def _accelerated(self, acceleration: Vector) -> Vector:
        """Over the time since the last input, since a tick without a new state gives none."""
        now, period = time.monotonic(), self.setup.period
        ticks = (now - self._applied_at) / period
        if self._command is None or ticks * period > self._pauses.length:
            self._command, ticks = self._velocity or self._command or _AT_REST, 1.0
        h, self._applied_at = max(1, round(ticks)) * period, now
        parts = zip(self._command, acceleration, self._velocity or self._command, strict=True)
        x, y, z = (v + h * a + min(1.0, h / _LEAK_SECONDS) * (seen - v) for v, a, seen in parts)
        self._command = x, y, z if self.setup.axes == 3 else 0.0
        return self._command

    def _twist(self, velocity: Vector, turn_rate: float) -> Any:
        m = self._messages
        twist = m.Twist(m.Vector3(*velocity), m.Vector3(0.0, 0.0, turn_rate))
        header = m.Header(m.Time(*divmod(time.time_ns(), 10**9)), self._frame)
        return m.TwistStamped(header, twist) if self._is_stamped else twist


def _vector(message: Any) -> Vector:
    return message.x, message.y, message.z


def _topic(
    options: dict[str, Any], role: str, agent: str, types: dict[str, Any]
) -> tuple[str, Any]:
    topic = "/" + str(options[f"{role}_topic"]).replace("{agent}", agent).removeprefix("/")
    if not _TOPIC.fullmatch(topic):
        raise ValueError(
            f"{role}_topic: {excerpt(topic)} is no ROS name. Each part has only letters, digits "
            'and _, and does not begin with a digit: write, say, "/robot{agent}/..."'
        )
    if (kind := str(options[f"{role}_type"])) not in types:
        raise ValueError(f"{role}_type: {excerpt(kind)} is unknown. Use {' or '.join(types)}")
    return topic, types[kind]


def _origin(options: dict[str, Any]) -> tuple[Vector, Rotation]:
    match options["origin"]:
        case [int() | float() as x, int() | float() as y, int() | float() as degrees] if all(
            map(math.isfinite, (x, y, degrees))
        ):
            return (x, y, 0.0), Rotation.about_z(math.radians(degrees))
    raise ValueError("origin: give [x, y, degrees] of the robot's own frame in the common one")


def _require_a_base(setup: PlantSetup, has_twist: bool) -> None:
    if setup.order > 2 or setup.axes < 2:
        raise ValueError(
            'it needs model = "differential_drive", or a single or double integrator with axes = 2 '
            "or 3"
        )
    if setup.order == 2 and not (has_twist or setup.has_observer):
        raise ValueError(
            'a pose has no velocity. Set agent.measure = "position", or use state_type = "odometry"'
        )
