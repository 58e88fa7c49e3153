"""The steps of a tick: sense, listen, steer, move. Samples are exchanged after the first."""

from pidsync_net.control.pid import coupling
from pidsync_net.control.reference import offset_at, path_value
from pidsync_net.control.shared_integrals import publish_integrals
from pidsync_net.control.unicycle import limit_wheels, roll
from pidsync_net.engine.collision_avoidance import keep_apart
from pidsync_net.engine.link_model import admit, draw_fate
from pidsync_net.engine.random_numbers import normal
from pidsync_net.engine.tables import (
    PREDICT,
    Advance,
    Disturbance,
    Floats,
    InputGain,
    Tables,
    Transform,
)

RUNNING, DIVERGED, GAIN_VANISHED = range(3)
STATE_LIMIT = 1e12
LEAST_INPUT_GAIN = 1e-12


def sense(
    net: Tables,
    transform: Transform,
    expression: Disturbance,
    params: Floats,
    agent: int,
    tick: int,
) -> int:
    """Puts the agent's sample z = T(x) in its history, and returns where."""
    slot = (agent * net.depth + tick % net.depth) * net.sample_width
    if net.is_plain:
        transform(net.state, agent * net.order, net.history, slot, params)
    else:
        measure(net, agent, slot, tick)
        # Under `predict` a sample stays x: the model runs in x, and T may have no known inverse.
        if net.compensation != PREDICT:
            for at in range(slot, slot + net.axes * net.order, net.order):
                transform(net.history, at, net.history, at, params)
        if net.leader_row >= 0:
            sample_leader(net, expression, params, tick)
    if net.shares_integrals:
        publish_integrals(net, agent, tick)
    return slot


def measure(net: Tables, agent: int, slot: int, tick: int) -> None:
    """The state with its sensor noise, less its offset. Barriers also get the position itself."""
    fleet, order, history, size = net.fleet, net.order, net.history, net.axes * net.order
    for k in range(size):
        history[slot + k] = net.state[agent * net.state_width + k]
        if len(fleet.noise):
            spread = fleet.noise[agent * order + k % order]
            history[slot + k] += spread * normal(fleet.noise_keys, agent, tick, k)
    for axis in range(net.axes):
        if net.sample_width > size:
            history[slot + size + axis] = history[slot + axis * order]
        if len(fleet.offsets):
            offset = offset_at(fleet, agent * net.axes + axis, tick * net.period)
            history[slot + axis * order] -= offset


def sample_leader(net: Tables, expression: Disturbance, params: Floats, tick: int) -> None:
    """A path needs no process: whoever hears it works out its samples, and then their faults."""
    slot = (net.leader_row * net.depth + tick % net.depth) * net.sample_width
    for k in range(net.axes * net.order):
        axis, power = divmod(k, net.order)
        net.history[slot + k] = path_value(
            net.path, expression, axis, power, tick * net.period, params
        )


def listen(net: Tables, agent: int, tick: int) -> None:
    """For links that are not steady, in lockstep, where a sample arrives in its own tick."""
    for link in range(net.first_link[agent], net.first_link[agent + 1]):
        draw_fate(net.faults, net.depth, link, tick)
        admit(net.faults, net.depth, link, tick, tick)


def steer(
    net: Tables,
    transform: Transform,
    input_gain: InputGain,
    advance: Advance,
    params: Floats,
    agent: int,
    tick: int,
) -> int:
    """Sets the agent's inputs u = v / g, or returns why the run cannot go on."""
    state, first = net.state, agent * net.state_width
    for k in range(first, first + net.state_width):
        if not -STATE_LIMIT <= state[k] <= STATE_LIMIT:
            return DIVERGED
    for axis in range(net.axes):
        channel = agent * net.axes + axis
        gain = input_gain(state, first + axis * net.order, tick * net.period, params)
        if has_vanished(gain, net.input_gain[channel]):
            return GAIN_VANISHED
        net.input_gain[channel] = gain
        net.inputs[channel] = coupling(net, transform, advance, params, agent, axis, tick) / gain
    if net.is_restrained:
        restrain(net, agent, tick)
    return RUNNING


def has_vanished(gain: float, before: float) -> bool:
    """An input gain that changed sign went through zero between two ticks."""
    return abs(gain) < LEAST_INPUT_GAIN or gain * before < 0.0


def restrain(net: Tables, agent: int, tick: int) -> None:
    """Applies limits and barriers, and notes as strain how much of v was taken away."""
    inputs, limit, first = net.inputs, net.input_limit[agent], agent * net.axes
    for channel in range(first, first + net.axes):
        net.strain[channel] = inputs[channel]
        if abs(inputs[channel]) > limit:
            inputs[channel] = limit if inputs[channel] > 0.0 else -limit
    if len(net.fleet.drive):
        limit_wheels(net, agent)
    if net.fleet.safety_radius > 0.0:
        keep_apart(net, agent, tick)
        largest = limit
        for channel in range(first, first + net.axes):
            largest = max(largest, abs(inputs[channel]))
        if largest > limit:
            # Scaled and not clipped, which would turn the input towards another robot.
            for channel in range(first, first + net.axes):
                inputs[channel] = inputs[channel] / largest * limit
        if len(net.fleet.drive):
            limit_wheels(net, agent)
    for channel in range(first, first + net.axes):
        taken = (net.strain[channel] - inputs[channel]) * net.input_gain[channel]
        net.strain[channel] = taken if net.anti_windup else 0.0


def pushes(
    net: Tables, expression: Disturbance, params: Floats, channel: int, t: float, step: float
) -> tuple[float, float, float]:
    """The sum of a channel's disturbances at the start, middle and end of a step."""
    early = middle = late = 0.0
    for each in range(net.first_disturbance[channel], net.first_disturbance[channel + 1]):
        # Judged once per step, so that a jump on a tick does not leak into the step before.
        if net.disturbance_start[each] <= t + 0.5 * step < net.disturbance_stop[each]:
            kind = net.disturbance_kind[each]
            early += expression(kind, t, params)
            middle += expression(kind, t + 0.5 * step, params)
            late += expression(kind, t + step, params)
    return early, middle, late


def move(
    net: Tables, advance: Advance, expression: Disturbance, params: Floats, agent: int, tick: int
) -> None:
    """Carries the plant to the next tick, under the held inputs and its disturbances."""
    step, is_wheeled = net.period / net.substeps, net.state_width > net.axes * net.order
    if is_wheeled:
        roll(net, agent)  # What is left for the model below is the drift that disturbances add.
    for axis in range(net.axes):
        channel, at = agent * net.axes + axis, agent * net.state_width + axis * net.order
        u = 0.0 if is_wheeled else net.inputs[channel]
        for substep in range(net.substeps):
            t = tick * net.period + substep * step
            if len(net.disturbance_kind):
                early, middle, late = pushes(net, expression, params, channel, t, step)
                advance(net.state, at, t, step, u + early, u + middle, u + late, params)
            else:
                advance(net.state, at, t, step, u, u, u, params)
