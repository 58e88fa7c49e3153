"""The steps of a tick: sense, listen, steer, move. Samples are exchanged after the first."""

from pidsync_net.core.integrals import publish_integrals
from pidsync_net.core.law import coupling
from pidsync_net.core.links import admit, draw_fate
from pidsync_net.core.tables import PREDICT, Advance, Disturbance, InputGain, Tables, Transform

RUNNING, DIVERGED, GAIN_VANISHED = range(3)
STATE_LIMIT = 1e12
LEAST_INPUT_GAIN = 1e-12


def sense(net: Tables, transform: Transform, agent: int, tick: int) -> int:
    """Puts the agent's sample z = T(x) in its history, and returns where."""
    slot = (agent * net.depth + tick % net.depth) * net.order
    if net.compensation == PREDICT:
        # The model runs in x, and T may have no inverse in closed form.
        for k in range(net.order):
            net.history[slot + k] = net.state[agent * net.order + k]
    else:
        transform(net.state, agent * net.order, net.history, slot, net.params)
    if len(net.opposite_row):
        publish_integrals(net, agent, tick)
    return slot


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
    agent: int,
    tick: int,
) -> int:
    """Sets the agent's input u = v / g, or returns why the run cannot go on."""
    state = net.state
    first = agent * net.order
    for k in range(first, first + net.order):
        if not -STATE_LIMIT <= state[k] <= STATE_LIMIT:
            return DIVERGED
    gain = input_gain(state, first, tick * net.period, net.params)
    # A gain that changed sign went through zero between two ticks.
    if abs(gain) < LEAST_INPUT_GAIN or gain * net.input_gain[agent] < 0.0:
        return GAIN_VANISHED
    net.input_gain[agent] = gain
    u = coupling(net, transform, advance, agent, tick) / gain
    if abs(u) > net.input_limit:
        u = net.input_limit if u > 0.0 else -net.input_limit
    net.inputs[agent] = u
    return RUNNING


def move(net: Tables, advance: Advance, disturbance: Disturbance, agent: int, tick: int) -> None:
    """Carries the plant to the next tick, under the held input and its disturbances."""
    step, params = net.period / net.substeps, net.params
    first, last = net.first_disturbance[agent], net.first_disturbance[agent + 1]
    for substep in range(net.substeps):
        t = tick * net.period + substep * step
        early = middle = late = net.inputs[agent]
        for each in range(first, last):
            # Judged once per step, so that a jump on a tick does not leak into the step before.
            if net.disturbance_start[each] <= t + 0.5 * step < net.disturbance_stop[each]:
                kind = net.disturbance_kind[each]
                early += disturbance(kind, t, params)
                middle += disturbance(kind, t + 0.5 * step, params)
                late += disturbance(kind, t + step, params)
        advance(net.state, agent * net.order, t, step, early, middle, late, params)
