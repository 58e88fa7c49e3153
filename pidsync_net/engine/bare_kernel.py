"""Ticks of a network whose tables are `bare`, with the same bits as the general kernel's.

It takes each step for all agents in turn, so that a compiler can work on several at once.
"""

from typing import Any, NamedTuple

from pidsync_net.control.pid import bare_coupling
from pidsync_net.engine.tables import (
    MATCHED,
    Advance,
    Disturbance,
    Floats,
    InputGain,
    Tables,
    Transform,
)
from pidsync_net.engine.tick import (
    DIVERGED,
    GAIN_VANISHED,
    RUNNING,
    STATE_LIMIT,
    has_vanished,
    pushes,
)


class Bare(NamedTuple):
    """As in Tables, but `history` goes by tick and then agent, and `sources` point into a tick.

    A row is wanted for one tick in `every`, and for all from `all_from` on.
    """

    agents: int
    period: float
    substeps: int
    delay: int
    is_matched: bool
    every: int
    all_from: int
    state: Floats
    history: Floats
    first_link: list[int]
    sources: list[int]
    gains: Floats
    integrals: Floats
    input_gain: Floats
    gain_before: Floats
    first_disturbance: list[int]
    disturbance_kind: list[int]
    disturbance_start: Floats
    disturbance_stop: Floats


class Shape(NamedTuple):
    """What a compiled kernel takes as constant."""

    order: int
    integral_order: int
    is_pushed: bool
    gives_squares: bool


class Rows(NamedTuple):
    """Room for the output. `squares` are the terms of the error."""

    capacity: int
    t: Floats
    states: Floats
    inputs: Floats
    squares: Floats


def bare_of(net: Tables, every: int, all_from: int) -> Bare:
    fields: dict[str, Any] = net._asdict() | {
        "agents": len(net.input_limit),
        "delay": net.delay[0],
        "is_matched": net.compensation == MATCHED,
        "every": every,
        "all_from": all_from,
        "history": [0.0] * (len(net.state) * (net.delay[0] + 1)),
        "sources": [row * net.order for row in net.source_row],
        "gain_before": net.input_gain.copy(),
    }
    return Bare(*(fields[name] for name in Bare._fields))


def run_bare_ticks(
    net: Any,
    shape: Shape,
    transform: Transform,
    input_gain: InputGain,
    advance: Advance,
    expression: Disturbance,
    params: Floats,
    first_tick: int,
    end_tick: int,
    rows: Rows,
) -> tuple[int, int, int, int]:
    """Until the rows are full. The last complete tick has one, wanted or not.

    Returns the next tick, how many rows there are, the agent that halted the run, and why.
    """
    order, integral_order, is_pushed, gives_squares = shape
    agents, state, history, gain = net.agents, net.state, net.history, net.input_gain
    size, step, inputs = agents * order, net.period / net.substeps, rows.inputs
    tick, row, filled, culprit, status = first_tick, 0, 0, 0, RUNNING
    while tick < end_tick and row < rows.capacity:
        culprit, status = find_halt(net, order, input_gain, params, tick * net.period)
        if status != RUNNING:
            break
        now, then = tick % (net.delay + 1) * size, (tick + 1) % (net.delay + 1) * size
        for agent in range(agents):
            transform(state, agent * order, history, now + agent * order, params)
        for k in range(size):
            rows.states[row * size + k] = state[k]
        at, mine, end = row * agents, then if net.is_matched else now, 0
        for agent in range(agents):
            first, end = end, net.first_link[agent + 1] if tick >= net.delay else 0
            inputs[at + agent] = bare_coupling(
                history, net.gains, net.integrals, net.sources, first, end,
                then, mine + agent * order, order, integral_order, net.period,
            )  # fmt: skip
        for agent in range(agents):
            inputs[at + agent] /= gain[agent]
        for substep in range(net.substeps):
            t = tick * net.period + substep * step
            for agent in range(agents):
                early = middle = late = u = inputs[at + agent]
                if is_pushed:
                    early, middle, late = pushes(net, expression, params, agent, t, step)
                    early, middle, late = u + early, u + middle, u + late
                advance(state, agent * order, t, step, early, middle, late, params)
        rows.t[row], filled = tick * net.period, row + 1
        row += tick % net.every == 0 or tick >= net.all_from
        tick += 1
    for row in range(filled if gives_squares else 0):
        square_the_spread(rows.states, rows.squares, row * size, agents, order)
    return tick, filled, culprit, status


def find_halt(
    net: Any, order: int, input_gain: InputGain, params: Floats, t: float
) -> tuple[int, int]:
    """Sets the input gains, and returns the first agent that cannot go on, and why."""
    state, gain, before, is_any = net.state, net.input_gain, net.gain_before, False
    for k in range(net.agents * order):
        is_any |= not abs(state[k]) <= STATE_LIMIT
    for agent in range(net.agents):
        before[agent] = gain[agent]
        gain[agent] = input_gain(state, agent * order, t, params)
        is_any |= has_vanished(gain[agent], before[agent])
    for agent in range(net.agents if is_any else 0):
        for k in range(agent * order, (agent + 1) * order):
            if not abs(state[k]) <= STATE_LIMIT:
                return agent, DIVERGED
        if has_vanished(gain[agent], before[agent]):
            return agent, GAIN_VANISHED
    return 0, RUNNING


def square_the_spread(states: Floats, squares: Floats, at: int, agents: int, order: int) -> None:
    """The terms of `synchronization_error`, for which numpy takes thrice the time of a tick."""
    # Two states at a time: each addition waits for the one before it, and the other fills the gap.
    for k in range(0, order, 2):
        other, total, other_total = min(k + 1, order - 1), 0.0, 0.0
        for agent in range(agents):
            total += states[at + agent * order + k]
            other_total += states[at + agent * order + other]
        mean, other_mean = total / agents, other_total / agents
        for agent in range(agents):
            first, second = at + agent * order + k, at + agent * order + other
            spread, other_spread = states[first] - mean, states[second] - other_mean
            squares[first], squares[second] = spread * spread, other_spread * other_spread
