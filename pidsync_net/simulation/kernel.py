"""Ticks of the whole network. Like the core, this is in the subset that numba compiles."""

from pidsync_net.core.tables import Advance, Disturbance, Floats, InputGain, Tables, Transform
from pidsync_net.core.tick import RUNNING, move, sense, steer


def run_ticks(
    net: Tables,
    transform: Transform,
    input_gain: InputGain,
    advance: Advance,
    disturbance: Disturbance,
    first_tick: int,
    count: int,
    rows: Floats,
) -> tuple[int, int, int]:
    """Fills `rows` with each agent's state and input, tick by tick.

    Returns how many ticks are complete, then the agent that halted the run, and why.
    """
    agents, order = len(net.inputs), net.order
    at = 0
    for tick in range(first_tick, first_tick + count):
        for agent in range(agents):
            sense(net, transform, agent, tick)
        for agent in range(agents):
            status = steer(net, input_gain, agent, tick)
            if status != RUNNING:
                return tick - first_tick, agent, status
            for k in range(order):
                rows[at + k] = net.state[agent * order + k]
            rows[at + order] = net.inputs[agent]
            at += order + 1
            move(net, advance, disturbance, agent, tick)
    return count, 0, RUNNING
