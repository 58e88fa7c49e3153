"""The lockstep clock: an agent waits only for the samples that its tick needs."""

from itertools import chain
from time import monotonic

from pidsync_net.engine.link_model import due_stamps
from pidsync_net.runtime.agent.parts import ITSELF, AgentParts

_LONGEST_BATCH = 256


def run_lockstep(agent: AgentParts, is_crowded: bool) -> None:
    """Until the last tick or a halt. `is_crowded` says that the host has more agents than cores.

    Samples leave only when the agent would wait, so on delayed links they go in batches. On
    imperfect ones it knows which samples are lost or late, and does not wait for those.
    """
    (publish, update, advance, *_), net, ticks, neighbours, telemetry, client, *_ = agent
    exchange, rows, report_ticks = neighbours.exchange, telemetry.rows, agent.report_ticks
    state, inputs, ages, delays = net.state, net.inputs, net.links.age, net.links.delay
    held_back, provided = _ticks_held_back(agent, is_crowded), -1
    heard, marks = neighbours.mailbox.heard, net.filter.marks
    has_signals = bool(net.signals or net.edge_signals)
    for tick in ticks:
        publish(net, ITSELF, tick)
        if tick > provided:
            provided = exchange(tick, held_back)
        if ages:
            neighbours.wait_for(due_stamps(net.links, heard, tick), tick)
        if update(net, ITSELF, tick):
            break
        rows += state[0]
        rows += inputs[0]
        if ages:
            rows += ages
            rows += delays
        if marks:
            rows += marks
        if has_signals:
            rows += chain(*net.signals, *net.edge_signals)
        advance(net, ITSELF, tick)
        if (tick + 1) % report_ticks == 0 or monotonic() >= client.next_heartbeat:
            agent.housekeeping()
            provided = -1  # A neighbour may have come back.
    if neighbours.next_stamp <= tick:
        neighbours.send(tick)


def _ticks_held_back(agent: AgentParts, is_crowded: bool) -> int:
    """Neighbours that take turns send half as often, which only pays where they share a core."""
    turns, lag = 2 if is_crowded else 1, min(agent.neighbours.lags, default=0)
    return lag and min(_LONGEST_BATCH, turns * (lag + 1), agent.neighbours.mailbox.depth) - 1
