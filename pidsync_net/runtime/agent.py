"""An agent's process. It knows its own spec and its neighbours' messages, and nothing else."""

import contextlib
import os
import signal
import sys

import zmq

from pidsync_net.core.tables import build_tables, disturbance_kinds
from pidsync_net.models.codegen import plant_functions
from pidsync_net.runtime import wire
from pidsync_net.runtime.lockstep import run_lockstep
from pidsync_net.runtime.member import Member, Stop
from pidsync_net.runtime.neighbours import Neighbours
from pidsync_net.runtime.realtime import RealtimeClock
from pidsync_net.runtime.telemetry import Telemetry
from pidsync_net.runtime.wire import Context, Ticket

# In real time, samples that wait this long for a neighbour are of no more use to it.
_REALTIME_QUEUE = 100


class Agent:
    def __init__(self, context: Context, ticket: Ticket, name: str) -> None:
        inbox = wire.new_socket(context, zmq.PULL)
        self.member = Member(context, ticket, "agent", name, address=wire.listen(inbox))
        inbox.rcvtimeo = self.member.wait_ms
        # Only a flag is set, so that a signal cannot cut a row or a message in half.
        signal.signal(signal.SIGTERM, lambda *_: self.member.request_stop())
        spec = self.member.expect("spec")
        self._is_paced, self._wait = ticket["paced"], spec["wait"]
        self.ticks = range(spec["common"]["ticks"] + 1)
        self.block_ticks: int = spec["block_ticks"]
        self.net = build_tables(spec["common"], [spec["agent"]])
        self.plant = plant_functions(spec["common"]["plant"], disturbance_kinds([spec["agent"]]))
        self.telemetry = Telemetry(context, spec["monitor"], spec["token"], self.member.wait_ms)
        # Lockstep bounds what is in flight by itself, and must lose none of it.
        queue = _REALTIME_QUEUE if self._is_paced else 0
        self.neighbours = Neighbours(context, inbox, spec["peers"], self.net, self.catch_up, queue)

    def run(self) -> None:
        self.neighbours.greet()
        self.member.send("ready")
        start = self.member.expect("start")["at"]
        status = (
            RealtimeClock(self, start, self._wait).run() if self._is_paced else run_lockstep(self)
        )
        self.telemetry.flush(self.member.keep_alive, status)
        self.member.send("done", dropped=self.neighbours.dropped)
        # Neighbours may still need what is queued, so the agent stays until its host ends it.
        self.member.expect("stop")

    def catch_up(self) -> None:
        """The duties besides control: reporting, and showing that the agent is alive."""
        self.telemetry.flush(self.member.keep_alive)
        self.member.keep_alive(unheard=self.neighbours.unheard())


def agent_main(ticket: Ticket, name: str) -> None:
    if sys.platform == "linux" and not ticket["paced"]:
        # A woken thread then waits its turn, so an agent's sends share one switch of context.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    context = wire.new_context()
    try:
        Agent(context, ticket, name).run()
    except Stop:
        context.destroy()
