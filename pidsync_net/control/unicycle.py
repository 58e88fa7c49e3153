"""Differential-drive robots, steered through a point ahead of the axle.

That point moves like a single integrator on each axis. The state is its x and y, then the heading.
"""

import math

from pidsync_net.engine.tables import Tables


def wheel_command(net: Tables, agent: int) -> tuple[float, float]:
    """The speed and the turn rate that give the point its input as a velocity."""
    heading = net.state[3 * agent + 2]
    cos, sin = math.cos(heading), math.sin(heading)
    along_x, along_y = net.inputs[2 * agent], net.inputs[2 * agent + 1]
    turn = (cos * along_y - sin * along_x) / net.fleet.drive[3 * agent]
    return cos * along_x + sin * along_y, turn


def limit_wheels(net: Tables, agent: int) -> None:
    """Slows the point without changing its direction, which keeps a safe input safe."""
    speed, turn = wheel_command(net, agent)
    drive = net.fleet.drive
    excess = max(abs(speed) / drive[3 * agent + 1], abs(turn) / drive[3 * agent + 2])
    if excess > 1.0:
        net.inputs[2 * agent] /= excess
        net.inputs[2 * agent + 1] /= excess


def top_speed(net: Tables, agent: int) -> float:
    drive = net.fleet.drive
    return math.hypot(drive[3 * agent + 1], drive[3 * agent] * drive[3 * agent + 2])


def roll(net: Tables, agent: int) -> None:
    """One period along the exact arc of the held speed and turn rate."""
    speed, turn = wheel_command(net, agent)
    ahead, before = net.fleet.drive[3 * agent], net.state[3 * agent + 2]
    half = 0.5 * turn * net.period
    chord = speed * net.period * (math.sin(half) / half if half != 0.0 else 1.0)
    swing = 2.0 * ahead * math.sin(half)
    cos, sin = math.cos(before + half), math.sin(before + half)
    net.state[3 * agent] += chord * cos - swing * sin
    net.state[3 * agent + 1] += chord * sin + swing * cos
    net.state[3 * agent + 2] = before + 2.0 * half
