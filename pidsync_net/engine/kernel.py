"""Ticks of the whole network. Like the core, this is in the subset that numba compiles."""

from pidsync_net.engine.tables import Advance, Disturbance, Floats, InputGain, Tables, Transform
from pidsync_net.engine.tick import RUNNING, listen, move, sense, steer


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
    agents, width, at = len(net.input_limit), net.state_width, 0
    size = len(net.params) // agents
    for tick in range(first_tick, first_tick + count):
        for agent in range(agents):
            params = net.params[agent * size : (agent + 1) * size]
            sense(net, transform, disturbance, params, agent, tick)
        for agent in range(agents):
            params = net.params[agent * size : (agent + 1) * size]
            if not net.is_steady:
                listen(net, agent, tick)
            status = steer(net, transform, input_gain, advance, params, agent, tick)
            if status != RUNNING:
                return tick - first_tick, agent, status
            at = copy(net.state, agent * width, (agent + 1) * width, rows, at)
            at = copy(net.inputs, agent * net.axes, (agent + 1) * net.axes, rows, at)
            if not net.is_steady:
                first, end = net.first_link[agent], net.first_link[agent + 1]
                at = copy(net.faults.report, 2 * first, 2 * end, rows, at)
            move(net, advance, disturbance, params, agent, tick)
    return count, 0, RUNNING


def copy(source: Floats, first: int, end: int, rows: Floats, at: int) -> int:
    for k in range(first, end):
        rows[at + k - first] = source[k]
    return at + end - first
