"""The lockstep clock: an agent waits only for the samples that its tick needs."""

import time
from typing import TYPE_CHECKING

from pidsync_net.core.tables import Floats
from pidsync_net.core.tick import RUNNING, listen, move, sense, steer

if TYPE_CHECKING:
    from pidsync_net.runtime.agent import Agent

_LONGEST_BATCH = 256


def run_lockstep(agent: "Agent") -> int:
    """Returns the status that ended the run.

    Samples leave only when the agent would wait, so on delayed links they go in batches. Every
    line here costs: with many agents to a core, it runs with cold caches.
    """
    net, neighbours, member, rows = agent.net, agent.neighbours, agent.member, agent.telemetry.rows
    transform, input_gain, advance, disturbance = agent.plant
    send, receive, store = neighbours.send, neighbours.receive, neighbours.store
    received, lags, links = neighbours.received, neighbours.lags, range(len(neighbours.lags))
    history, width, state, inputs = net.history, net.sample_width, net.state, net.inputs
    params, external = net.params, agent.external
    longest_batch = width * (1 if 0 in lags else min(_LONGEST_BATCH, net.depth))
    is_steady, clock, status = net.is_steady, time.monotonic, RUNNING
    unsent: Floats = []
    for tick in agent.ticks:
        if external:
            external.read()
        slot = sense(net, transform, disturbance, params, 0, tick)
        unsent += history[slot : slot + width]
        if len(unsent) >= longest_batch:
            send(unsent)
            unsent = []
        for link in links:
            while received[link] < tick - lags[link]:
                if unsent:
                    send(unsent)
                    unsent = []
                if batch := receive():
                    store(batch)
        if not is_steady:
            listen(net, 0, tick)
        status = steer(net, transform, input_gain, advance, params, 0, tick)
        if status != RUNNING:
            break
        rows += state
        rows += inputs
        if not is_steady:
            rows += net.faults.report
        if external:
            external.apply(disturbance, tick)
        else:
            move(net, advance, disturbance, params, 0, tick)
        if (tick + 1) % agent.block_ticks == 0 or clock() >= member.next_heartbeat:
            agent.catch_up()
    if unsent:
        send(unsent)
    return status
