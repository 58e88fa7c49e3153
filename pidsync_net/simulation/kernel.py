"""Ticks of the whole network. Like the core, this is in the subset that numba compiles."""

from pidsync_net.core.tables import Advance, Disturbance, Floats, InputGain, Tables, Transform
from pidsync_net.core.tick import RUNNING, listen, move, sense, steer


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
    """Fills `rows` as `Layout.block` takes them.

    Returns how many ticks are complete, then the agent that halted the run, and why.
    """
    agents, order = len(net.inputs), net.order
    at = 0
    for tick in range(first_tick, first_tick + count):
        for agent in range(agents):
            sense(net, transform, agent, tick)
        for agent in range(agents):
            if not net.is_steady:
                listen(net, agent, tick)
            status = steer(net, transform, input_gain, advance, agent, tick)
            if status != RUNNING:
                return tick - first_tick, agent, status
            for k in range(order):
                rows[at + k] = net.state[agent * order + k]
            rows[at + order] = net.inputs[agent]
            at += order + 1
            if not net.is_steady:
                for k in range(2 * net.first_link[agent], 2 * net.first_link[agent + 1]):
                    rows[at] = net.faults.report[k]
                    at += 1
            move(net, advance, disturbance, agent, tick)
    return count, 0, RUNNING
