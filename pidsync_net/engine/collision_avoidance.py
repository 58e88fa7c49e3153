"""Collision avoidance: the least change of an input that satisfies a barrier for each other robot.

With h the distance beyond the safety radius, a pair needs h' ≥ -αh at order 1, and
h'' ≥ -2αh' - α²h at order 2. Each of the two robots answers for half of that.
"""

import math

from pidsync_net.control.unicycle import top_speed
from pidsync_net.engine.link_model import stamp_in_use
from pidsync_net.engine.tables import Tables

_SWEEPS = 40
_SHARPEST_TURN = 0.75 * math.pi
# Covers what sampling and a robot's arcs take off the distance.
_ROOM = 1.02
# A row of `Fleet.barriers`: a unit normal of up to three axes, the bound, and the multiplier.
_ROW, _BOUND, _MULTIPLIER = 5, 3, 4


def keep_apart(net: Tables, agent: int, tick: int) -> None:
    """Changes the agent's inputs in place."""
    inputs, first, count = net.inputs, agent * net.axes, collect_barriers(net, agent, tick)
    x, y, z = inputs[first], inputs[first + min(1, net.axes - 1)], inputs[first + net.axes - 1]
    if not project(net, first, count) or net.axes == 1 or x * x + y * y == 0.0:
        return
    # The more a robot is held up, the further it turns right. Without that, robots that meet
    # head-on, or in a ring, would wait for each other for ever.
    held_up = 1.0 - (x * inputs[first] + y * inputs[first + 1]) / (x * x + y * y)
    angle = _SHARPEST_TURN * min(max(2.0 * held_up, 0.0), 1.0)
    inputs[first + net.axes - 1] = z
    inputs[first] = x * math.cos(angle) + y * math.sin(angle)
    inputs[first + 1] = y * math.cos(angle) - x * math.sin(angle)
    project(net, first, count)


def project(net: Tables, first: int, count: int) -> bool:
    """Moves the inputs to the nearest that meet every barrier, by Hildreth's method.

    Returns whether they had to move.
    """
    rows, axes, inputs = net.fleet.barriers, net.axes, net.inputs
    for row in range(0, count * _ROW, _ROW):
        rows[row + _MULTIPLIER] = 0.0
    for sweep in range(_SWEEPS):
        moved = 0.0
        for row in range(0, count * _ROW, _ROW):
            step = max(shortfall(net, row, first), -rows[row + _MULTIPLIER])
            rows[row + _MULTIPLIER] += step
            moved += abs(step)
            for axis in range(axes):
                inputs[first + axis] += step * rows[row + axis]
        if moved < 1e-12:
            return sweep > 0
    # Unfinished, as among robots in a crowd. Where no input is safe, less of this one is.
    for row in range(0, count * _ROW, _ROW):
        lack, bound = shortfall(net, row, first), rows[row + _BOUND]
        if lack > 0.0 and bound <= 0.0:
            for axis in range(axes):
                inputs[first + axis] *= bound / (bound - lack)
    return True


def shortfall(net: Tables, row: int, first: int) -> float:
    lack = net.fleet.barriers[row + _BOUND]
    for axis in range(net.axes):
        lack -= net.fleet.barriers[row + axis] * net.inputs[first + axis]
    return lack


def collect_barriers(net: Tables, agent: int, tick: int) -> int:
    """One for each robot that is heard, from its newest sample. Returns how many."""
    rows, history, axes, order = net.fleet.barriers, net.history, net.axes, net.order
    alpha, positions, count = net.fleet.barrier_rate, axes * order, 0
    mine = (agent * net.depth + tick % net.depth) * net.sample_width
    speed = net.input_limit[agent] * math.sqrt(axes)
    if len(net.fleet.drive):
        speed = min(speed, top_speed(net, agent))
    for link in range(net.first_link[agent], net.first_link[agent + 1]):
        stamp = stamp_in_use(net, link, tick)
        if stamp < 0 or net.source_row[link] == net.leader_row:
            continue
        theirs = (net.source_row[link] * net.depth + stamp % net.depth) * net.sample_width
        row, age, square, parting = count * _ROW, (tick - stamp) * net.period, 0.0, 0.0
        for axis in range(axes):
            apart = history[mine + positions + axis] - history[theirs + positions + axis]
            if order == 2:
                velocity = history[theirs + 2 * axis + 1]
                apart -= age * velocity
                parting += apart * (history[mine + 2 * axis + 1] - velocity)
            rows[row + axis] = apart
            square += apart * apart
        if square == 0.0:
            continue
        distance = math.sqrt(square)
        clearance = distance - _ROOM * net.fleet.safety_radius
        for axis in range(axes):
            rows[row + axis] /= distance
        if order == 1:
            # Since the stamp it may have come closer at full speed, if there is such a thing.
            clearance -= age * speed if speed < math.inf else 0.0
            bound = -0.5 * alpha * clearance
        else:
            bound = -alpha * (parting / distance + 0.5 * alpha * clearance)
        rows[row + _BOUND] = bound / net.input_gain[agent * axes]
        count += 1
    return count
