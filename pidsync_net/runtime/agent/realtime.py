"""The real-time clock: absolute deadlines, and no stalling on a neighbour."""

import time
from collections import deque
from typing import TYPE_CHECKING

import zmq

from pidsync_net.engine.link_model import admit, draw_fate
from pidsync_net.engine.tick import RUNNING, move, sense, steer
from pidsync_net.runtime.agent.neighbours import Batch

if TYPE_CHECKING:
    from pidsync_net.runtime.agent.process import Agent

_MOST_EARLY = 100_000
_MOST_READ_LATE = 10_000


class RealtimeClock:
    """Tick k is due at `start` + k·period on the coordinator's clock."""

    def __init__(self, agent: "Agent", start: float, wait: float) -> None:
        self._agent, self._start, self._wait = agent, start, wait
        self._poller = zmq.Poller()
        self._poller.register(agent.neighbours.inbox, zmq.POLLIN)
        # Samples from neighbours that are already a tick or more ahead.
        self._early: deque[Batch] = deque(maxlen=_MOST_EARLY)

    def run(self) -> int:
        agent, net, rows = self._agent, self._agent.net, self._agent.telemetry.rows
        transform, input_gain, advance, disturbance = agent.plant
        for tick in agent.ticks:
            deadline = self._start + tick * net.period + agent.clock_offset[0]
            self._sleep_until(deadline)
            if agent.external:
                agent.external.read()
            slot = sense(net, transform, disturbance, net.params, 0, tick)
            for link in range(len(net.delay)):
                draw_fate(net.faults, net.depth, link, tick)
                if link >= agent.neighbours.heard:  # A leader's path, which is never really late.
                    admit(net.faults, net.depth, link, tick, tick)
            is_missed = time.monotonic() >= deadline + net.period
            if not is_missed:
                agent.neighbours.next_stamp = tick
                agent.neighbours.send(net.history[slot : slot + net.sample_width])
                self._collect(tick, deadline + self._wait * net.period)
            held = net.inputs.copy()
            if (
                status := steer(net, transform, input_gain, advance, net.params, 0, tick)
            ) != RUNNING:
                return status
            if is_missed:
                # The moment has passed, and a real plant would have run on under its old input.
                net.inputs[:] = held
            now = time.monotonic()
            rows += (*net.state, *net.inputs, *net.faults.report, now - deadline)
            if agent.external:
                agent.external.apply(disturbance, tick)
            else:
                move(net, advance, disturbance, net.params, 0, tick)
            if (tick + 1) % agent.report_ticks == 0 or now >= agent.client.next_heartbeat:
                agent.catch_up()
        return RUNNING

    def _sleep_until(self, deadline: float) -> None:
        longest = self._agent.client.wait_ms / 1000
        while (remaining := deadline - time.monotonic()) > 0:
            time.sleep(min(remaining, longest))
            if remaining > longest:
                self._agent.catch_up()

    def _collect(self, tick: int, until: float) -> None:
        """Takes what has come, and waits until `until` at most for the rest of this tick's."""
        neighbours = self._agent.neighbours
        for _ in range(len(self._early)):
            self._take(self._early.popleft(), tick)
        read_late = 0
        while neighbours.lacks(tick) and read_late < _MOST_READ_LATE:
            remaining = until - time.monotonic()
            read_late += remaining <= 0
            # Polling counts whole milliseconds, so the last fraction is slept.
            whole_ms = min(max(0, int(1000 * remaining)), self._agent.client.wait_ms)
            if self._poller.poll(whole_ms):
                if batch := neighbours.receive():
                    self._take(batch, tick)
            elif remaining <= 0:
                return
            elif whole_ms == 0:
                time.sleep(remaining)
            elif whole_ms == self._agent.client.wait_ms:
                self._agent.catch_up()

    def _take(self, batch: Batch, tick: int) -> None:
        link, stamp, count, *_ = batch
        net = self._agent.net
        if link >= self._agent.neighbours.heard:
            return
        if stamp > tick:
            self._early.append(batch)
        elif count == 1 and tick - stamp <= net.faults.oldest_usable[link]:
            self._agent.neighbours.store(batch)
            admit(net.faults, net.depth, link, stamp, tick)
