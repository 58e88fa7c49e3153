"""The lockstep clock: an agent waits only for the samples that its tick needs."""

import time
from typing import TYPE_CHECKING

from pidsync_net.control.pid import bare_coupling
from pidsync_net.engine.tables import MATCHED, Floats, is_bare
from pidsync_net.engine.tick import (
    DIVERGED,
    GAIN_VANISHED,
    RUNNING,
    STATE_LIMIT,
    has_vanished,
    listen,
    move,
    sense,
    steer,
)

if TYPE_CHECKING:
    from pidsync_net.runtime.agent.process import Agent

_LONGEST_BATCH = 256


def run_lockstep(agent: "Agent") -> int:
    """Returns the status that ended the run.

    Samples leave only when the agent would wait, so on delayed links they go in batches. Every
    line here costs: with many agents to a core, it runs with cold caches.
    """
    net, unsent = agent.net, list[float]()
    is_simple = is_bare(net) and net.delay and not (agent.external or net.disturbance_kind)
    status = (_bare_ticks if is_simple else _ticks)(agent, unsent)
    if unsent:
        agent.neighbours.send(unsent)
    return status


def _ticks_held_back(agent: "Agent") -> int:
    """Neighbours that take turns send half as often, which only pays where they share a core."""
    turns = 1 + agent.is_crowded
    lag = min(agent.neighbours.lags, default=0)
    return lag and min(_LONGEST_BATCH, turns * (lag + 1), agent.net.depth) - 1


def _ticks(agent: "Agent", unsent: Floats) -> int:
    net, client, rows, external = agent.net, agent.client, agent.telemetry.rows, agent.external
    transform, input_gain, advance, disturbance = agent.plant
    history, width, params = net.history, net.sample_width, net.params
    exchange, ahead, provided = agent.neighbours.exchange, _ticks_held_back(agent), -1
    for tick in agent.ticks:
        if external:
            external.read()
        slot = sense(net, transform, disturbance, params, 0, tick)
        unsent += history[slot : slot + width]
        if tick > provided:
            provided = exchange(unsent, ahead, tick)
        if not net.is_steady:
            listen(net, 0, tick)
        if (status := steer(net, transform, input_gain, advance, params, 0, tick)) != RUNNING:
            return status
        rows += net.state
        rows += net.inputs
        rows += net.faults.report
        if external:
            external.apply(disturbance, tick)
        else:
            move(net, advance, disturbance, params, 0, tick)
        if (tick + 1) % agent.report_ticks == 0 or time.monotonic() >= client.next_heartbeat:
            agent.catch_up()
            provided = -1  # A neighbour may have come back.
    return RUNNING


def _bare_ticks(agent: "Agent", unsent: Floats) -> int:
    """The same steps and the same bits as `_ticks`, in half the time."""
    net, client, rows, report_ticks = (
        agent.net,
        agent.client,
        agent.telemetry.rows,
        agent.report_ticks,
    )
    transform, input_gain, advance, _ = agent.plant
    history, gains, integrals, state, params = (
        net.history,
        net.gains,
        net.integrals,
        net.state,
        net.params,
    )
    order, integral_order, depth, period = net.order, net.integral_order, net.depth, net.period
    sources, delay = [row * depth * order for row in net.source_row], net.delay[0]
    links, is_matched, step = len(sources), net.compensation == MATCHED, period / net.substeps
    offsets = [substep * step for substep in range(net.substeps)]
    exchange, ahead, provided = agent.neighbours.exchange, _ticks_held_back(agent), -1
    swap, gain, clock = agent.neighbours.swap, 0.0, time.monotonic
    for tick in agent.ticks:
        now, t = tick % depth * order, tick * period
        transform(state, 0, history, now, params)
        if delay:
            unsent += history[now : now + order]
            if tick > provided:
                provided = exchange(unsent, ahead, tick)
        else:
            swap(history[now : now + order], tick)
        for value in state:
            if not -STATE_LIMIT <= value <= STATE_LIMIT:
                return DIVERGED
        before, gain = gain, input_gain(state, 0, t, params)
        if (gain != before or not gain) and has_vanished(gain, before):
            return GAIN_VANISHED
        then = (tick - delay) % depth * order
        mine, heard = then if is_matched else now, links if tick >= delay else 0
        u = (
            bare_coupling(
                history,
                gains,
                integrals,
                sources,
                0,
                heard,
                then,
                mine,
                order,
                integral_order,
                period,
            )
            / gain
        )
        rows += state
        rows.append(u)
        for offset in offsets:
            advance(state, 0, t + offset, step, u, u, u, params)
        if (tick + 1) % report_ticks == 0 or clock() >= client.next_heartbeat:
            agent.catch_up()
    return RUNNING
