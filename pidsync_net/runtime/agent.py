"""An agent's process. It knows its own spec and its neighbours' messages, and nothing else."""

import contextlib
import os
import signal
import sys
import time

import zmq

from pidsync_net.core.tables import build_tables, disturbance_kinds
from pidsync_net.core.tick import RUNNING, move, sense, steer
from pidsync_net.models.codegen import plant_functions
from pidsync_net.runtime import wire
from pidsync_net.runtime.member import Member, Stop
from pidsync_net.runtime.neighbours import Neighbours
from pidsync_net.runtime.telemetry import Telemetry
from pidsync_net.runtime.wire import Context, Ticket


class Agent:
    def __init__(self, context: Context, ticket: Ticket, name: str) -> None:
        inbox = wire.new_socket(context, zmq.PULL)
        self.member = Member(context, ticket, "agent", name, address=wire.listen(inbox))
        inbox.rcvtimeo = self.member.wait_ms
        # Only a flag is set, so that a signal cannot cut a row or a message in half.
        signal.signal(signal.SIGTERM, lambda *_: self.member.request_stop())
        spec = self.member.expect("spec")
        self.ticks = spec["common"]["ticks"]
        self.block_ticks = spec["block_ticks"]
        self.net = build_tables(spec["common"], [spec["agent"]])
        self.plant = plant_functions(spec["common"]["plant"], disturbance_kinds([spec["agent"]]))
        self.telemetry = Telemetry(context, spec["monitor"], spec["token"], self.member.wait_ms)
        self.neighbours = Neighbours(context, inbox, spec["peers"], self.net, self._catch_up)

    def run(self) -> None:
        self.neighbours.greet()
        self.member.send("ready")
        self.member.expect("start")
        status = self._lockstep()
        self.neighbours.flush()
        self.telemetry.flush(self.member.keep_alive, status)
        self.member.send("done", dropped=self.neighbours.dropped)
        # Neighbours may still need what is queued, so the agent stays until its host ends it.
        self.member.expect("stop")

    def _lockstep(self) -> int:
        net, member, block_ticks = self.net, self.member, self.block_ticks
        transform, input_gain, advance, disturbance = self.plant
        exchange, rows, clock = self.neighbours.exchange, self.telemetry.rows, time.monotonic
        state, inputs = net.state, net.inputs
        for tick in range(self.ticks + 1):
            exchange(tick, sense(net, transform, 0, tick))
            status = steer(net, input_gain, 0, tick)
            if status != RUNNING:
                return status
            rows += state
            rows += inputs
            move(net, advance, disturbance, 0, tick)
            if (tick + 1) % block_ticks == 0 or clock() >= member.next_heartbeat:
                self._catch_up()
        return RUNNING

    def _catch_up(self) -> None:
        self.telemetry.flush(self.member.keep_alive)
        self.member.keep_alive(unheard=self.neighbours.unheard())


def agent_main(ticket: Ticket, name: str) -> None:
    if sys.platform == "linux":
        # A woken thread then waits its turn, so an agent's sends share one switch of context.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    context = wire.new_context()
    try:
        Agent(context, ticket, name).run()
    except Stop:
        context.destroy()
