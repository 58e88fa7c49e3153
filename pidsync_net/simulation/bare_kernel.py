"""Ticks of a network whose tables are `bare`, with the same bits as the general kernel's.

It takes each step for all agents in turn, so that a compiler can work on several at once.
"""

from typing import Any, NamedTuple

from pidsync_net.core.law import bare_coupling
from pidsync_net.core.tables import (
    MATCHED,
    Advance,
    Disturbance,
    Floats,
    InputGain,
    Tables,
    Transform,
)
from pidsync_net.core.tick import (
    DIVERGED,
    GAIN_VANISHED,
    RUNNING,
    STATE_LIMIT,
    has_vanished,
    pushes,
)


class Bare(NamedTuple):
    """As in Tables, but `history` goes by tick and then agent, and `sources` point into a tick."""

    agents: int
    period: float
    substeps: int
    delay: int
    is_matched: bool
    state: Floats
    history: Floats
    first_link: list[int]
    sources: list[int]
    gains: Floats
    integrals: Floats
    input_gain: Floats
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


def bare_of(net: Tables) -> Bare:
    fields: dict[str, Any] = net._asdict() | {
        "agents": len(net.input_limit),
        "delay": net.delay[0],
        "is_matched": net.compensation == MATCHED,
        "history": [0.0] * (len(net.state) * (net.delay[0] + 1)),
        "sources": [row * net.order for row in net.source_row],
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
    count: int,
    outputs: tuple[Floats, Floats, Floats],
) -> tuple[int, int, int]:
    """Fills in the states, the inputs and the squares. Returns what `run_ticks` does."""
    order, integral_order, is_pushed, gives_squares = shape
    states, inputs, squares = outputs
    agents, state, history, gain = net.agents, net.state, net.history, net.input_gain
    size, step = agents * order, net.period / net.substeps
    for row in range(count):
        tick, at, must_halt = first_tick + row, row * agents, False
        now, then = tick % (net.delay + 1) * size, (tick + 1) % (net.delay + 1) * size
        for agent in range(agents):
            transform(state, agent * order, history, now + agent * order, params)
        for k in range(size):
            states[row * size + k] = state[k]
            must_halt |= not abs(state[k]) <= STATE_LIMIT
        for agent in range(agents):
            # The place of each input holds the last tick's gain until the check is over.
            inputs[at + agent] = gain[agent]
            gain[agent] = input_gain(state, agent * order, tick * net.period, params)
            must_halt |= has_vanished(gain[agent], inputs[at + agent])
        for agent in range(agents if must_halt else 0):
            for k in range(agent * order, (agent + 1) * order):
                if not abs(state[k]) <= STATE_LIMIT:
                    return row, agent, DIVERGED
            if has_vanished(gain[agent], inputs[at + agent]):
                return row, agent, GAIN_VANISHED
        if gives_squares:
            square_the_spread(state, agents, order, squares, row * size)
        mine, end = then if net.is_matched else now, 0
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
    return count, 0, RUNNING


def square_the_spread(state: Floats, agents: int, order: int, squares: Floats, at: int) -> None:
    """The terms of `synchronization_error`, for which numpy takes thrice the time of a tick."""
    # Two states at a time: each addition waits for the one before it, and the other fills the gap.
    for k in range(0, order, 2):
        other, total, other_total = min(k + 1, order - 1), 0.0, 0.0
        for agent in range(agents):
            total += state[agent * order + k]
            other_total += state[agent * order + other]
        mean, other_mean = total / agents, other_total / agents
        for agent in range(agents):
            first, second = agent * order + k, agent * order + other
            spread, other_spread = state[first] - mean, state[second] - other_mean
            squares[at + first], squares[at + second] = spread * spread, other_spread * other_spread
