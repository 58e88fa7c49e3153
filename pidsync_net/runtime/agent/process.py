"""An agent's process. It knows its own spec and its neighbours' messages, and nothing else."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable
from functools import partial

import zmq

from pidsync_net.codegen.printer import plant_functions
from pidsync_net.engine.build import build_tables, expressions_of
from pidsync_net.errors import PidsyncError
from pidsync_net.runtime.agent.external import External
from pidsync_net.runtime.agent.lockstep import run_lockstep
from pidsync_net.runtime.agent.neighbours import Neighbours
from pidsync_net.runtime.agent.probe import Probe
from pidsync_net.runtime.agent.realtime import RealtimeClock
from pidsync_net.runtime.agent.telemetry import Telemetry
from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.authenticator import Authenticator
from pidsync_net.runtime.transport.coordinator_client import CoordinatorClient, Stop
from pidsync_net.runtime.transport.wire import Credentials, Message, Socket


class Agent:
    """`is_crowded` says that its host has more agents than cores."""

    def __init__(
        self,
        client: CoordinatorClient,
        inbox: Socket,
        clock_offset: "memoryview[float]",
        is_crowded: bool,
    ) -> None:
        self.client, self.clock_offset, self.is_crowded = client, clock_offset, is_crowded
        self._spec = spec = client.expect("spec")
        self.ticks = range(spec["first_tick"], spec["common"]["ticks"] + 1)
        self.report_ticks: int = spec["report_ticks"]
        self.net = build_tables(spec["common"], [spec["agent"]])
        self.plant = plant_functions(
            spec["common"]["plant"], expressions_of(spec["common"], [spec["agent"]])
        )
        self.telemetry = Telemetry(client, spec)
        self.neighbours = Neighbours(
            inbox,
            client.credentials,
            spec["peers"],
            self.net,
            self.ticks.start,
            spec["common"]["run_ahead"],
            self.catch_up,
        )
        self._is_waiting_to_start = spec["start"] is None
        self.external: External | None = None

    def run(self) -> None:
        own = self._spec["agent"]
        try:
            if own["external"]:
                self.external = External(own, own["external"], self.net, self.client.credentials)
                self.external.wait_for_state(self.client.keep_alive)
            status = self._control()
        finally:
            if self.external:
                self.external.stop()
        self.telemetry.flush(self.client.keep_alive, status)
        self.client.send("done", dropped=self.neighbours.dropped)
        # Neighbours may still need what is queued, so the agent stays until its host ends it.
        while True:
            self.client.socket.poll(self.client.wait_ms)
            self.catch_up()

    def _control(self) -> int:
        start = self._spec["start"]
        if self._is_waiting_to_start:
            self.neighbours.wait_for_greetings()
            self._is_waiting_to_start = False
            self.client.send("ready")
            start = self.client.expect("start")["at"]
        if self._spec["probe"]:
            self._probe()
        if self.client.credentials["paced"]:
            return RealtimeClock(self, start, self._spec["wait"]).run()
        return run_lockstep(self)

    def catch_up(self) -> None:
        """The duties besides control: reporting, heeding the coordinator, and showing life."""
        client, neighbours = self.client, self.neighbours
        if self.telemetry.rows:
            self.telemetry.flush(None if client.credentials["paced"] else client.keep_alive)
        for message in client.messages():
            if message["type"] == "peer":
                neighbours.relink(message["peer"])
        tick = self.telemetry.next_tick
        awaited = neighbours.awaited(-1 if self._is_waiting_to_start else min(tick, self.ticks[-1]))
        client.keep_alive(tick=tick, awaited=awaited, dropped=neighbours.dropped)

    def _probe(self) -> None:
        probe = Probe(self.neighbours)
        self.client.send("done", round_trips=probe.measure())
        while True:
            probe.answer()


def prepare_agents(clock_offset: "memoryview[float]", order: Message) -> Callable[[str], None]:
    plant_functions(order["plant"])  # Compiled before the forks, it is shared: 0.7 MB an agent.
    return partial(_main, clock_offset, order)


def _main(clock_offset: "memoryview[float]", order: Message, name: str) -> None:
    credentials: Credentials = order["credentials"]
    if sys.platform == "linux" and not credentials["paced"]:
        # A woken thread then waits its turn, so an agent's sends share one switch of context.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    context = wire.new_context(order["most_neighbours"])
    client, inbox = (
        CoordinatorClient(context, credentials, "agent", name),
        wire.new_socket(context, zmq.PULL),
    )
    # Only a flag is set, so that a signal cannot cut a row or a message in half.
    signal.signal(signal.SIGTERM, lambda *_: client.request_stop())
    inbox.rcvtimeo = client.wait_ms
    client.connect()
    with contextlib.suppress(Stop):
        try:
            client.say_hello(**_open(inbox, credentials))
        except PidsyncError as error:
            client.say_hello(problem=str(error))
        try:
            Agent(client, inbox, clock_offset, order["is_crowded"]).run()
        except PidsyncError as error:
            client.send("failed", reason=str(error))
            client.expect("stop")  # Its host ends it, once the coordinator has read why.
    wire.close(context)


def _open(inbox: Socket, credentials: Credentials) -> dict[str, wire.Endpoint | None]:
    """Neighbours on this host come over loopback, and those on other hosts through CURVE."""
    near, far = wire.listen(inbox), None
    if credentials["allowed"]:
        Authenticator(inbox.context, credentials["allowed"])
        far = wire.listen(inbox, credentials["site"], credentials["keys"])
    return {"near": near, "far": far}
