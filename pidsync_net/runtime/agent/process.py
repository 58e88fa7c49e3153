"""An agent's process. It knows its own spec and its neighbours' messages, and nothing else."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import zmq

from pidsync_net.engine.program import Program
from pidsync_net.engine.tables import build_network
from pidsync_net.engine.tick import Tick, build_tick
from pidsync_net.errors import PidsyncError
from pidsync_net.runtime.agent.external import External
from pidsync_net.runtime.agent.lockstep import run_lockstep
from pidsync_net.runtime.agent.mailbox import Mailbox
from pidsync_net.runtime.agent.neighbours import Neighbours
from pidsync_net.runtime.agent.parts import AgentParts
from pidsync_net.runtime.agent.probe import Probe
from pidsync_net.runtime.agent.realtime import RealtimeClock
from pidsync_net.runtime.agent.telemetry import Telemetry
from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.authenticator import Authenticator
from pidsync_net.runtime.transport.coordinator_client import CoordinatorClient, Stop
from pidsync_net.runtime.transport.ipc_folder import remove_ipc_folder
from pidsync_net.runtime.transport.wire import Credentials, Message, Socket


class Inheritance(NamedTuple):
    """What an agent has from its host, by being forked. It shares these pages with the others."""

    order: Message
    program: Program
    stages: Tick
    clock_offset: "memoryview[float]"
    ipc_folder: str | None


class Agent:
    def __init__(self, client: CoordinatorClient, inbox: Socket, host: Inheritance) -> None:
        self._client, self._host = client, host
        self._spec = spec = client.expect("spec")
        common, own, peers = spec["common"], spec["agent"], spec["peers"]
        try:
            self._net = build_network(host.program, common, [own])
        except (ValueError, TypeError, LookupError) as error:
            raise PidsyncError(f"its configuration does not fit its program ({error}).") from None
        self._ticks = range(spec["first_tick"], common["ticks"] + 1)
        self._telemetry = Telemetry(client, spec)
        heard = sum(peer["is_heard"] for peer in peers)
        lags = [link["lag"] for link in own["links"][:heard]]
        self._neighbours = Neighbours(
            inbox,
            client.credentials,
            peers,
            lags + [common["run_ahead"]] * (len(peers) - heard),
            Mailbox(host.program, self._net, heard, common["history_depth"]),
            self._ticks.start,
            self._housekeeping,
        )
        self._is_waiting_to_start = spec["start"] is None

    def run(self) -> None:
        client, own, external = self._client, self._spec["agent"], None
        try:
            if own["external"]:
                common = self._spec["common"]
                external = External(own, own["external"], common, self._net, client.credentials)
                external.wait_for_state(client.keep_alive)
            stages = self._host.stages
            self._control(external.in_place_of_model(stages) if external else stages)
        finally:
            if external:
                external.stop()
        self._telemetry.flush(client.keep_alive, int(self._net.status[0]))
        client.send("done", dropped=self._neighbours.dropped)
        # Neighbours may still need what is queued, so the agent stays until its host ends it.
        while True:
            client.socket.poll(client.wait_ms)
            self._housekeeping()

    def _control(self, stages: Tick) -> None:
        spec, start = self._spec, self._spec["start"]
        if self._is_waiting_to_start:
            self._neighbours.wait_for_greetings()
            self._is_waiting_to_start = False
            self._client.send("ready")
            start = self._client.expect("start")["at"]
        if spec["probe"]:
            self._probe()
        parts = AgentParts(
            stages,
            self._net,
            self._ticks,
            self._neighbours,
            self._telemetry,
            self._client,
            spec["report_ticks"],
            self._housekeeping,
        )
        if self._client.credentials["paced"]:
            RealtimeClock(parts, start, self._host.clock_offset, spec["wait"]).run()
        else:
            run_lockstep(parts, self._host.order["is_crowded"])

    def _housekeeping(self) -> None:
        """The duties besides control: reporting, heeding the coordinator, and showing life."""
        client, neighbours = self._client, self._neighbours
        if self._telemetry.rows:
            self._telemetry.flush(None if client.credentials["paced"] else client.keep_alive)
        for message in client.messages():
            if message["type"] == "peer":
                neighbours.relink(message["peer"])
        client.keep_alive(self._status)

    def _status(self) -> Message:
        tick, neighbours = self._telemetry.next_tick, self._neighbours
        awaited = neighbours.awaited(
            -1 if self._is_waiting_to_start else min(tick, self._ticks[-1])
        )
        return {"tick": tick, "awaited": awaited, "dropped": neighbours.dropped}

    def _probe(self) -> None:
        probe = Probe(self._neighbours)
        self._client.send("done", round_trips=probe.measure())
        while True:
            probe.answer()


def prepare_agents(
    clock_offset: "memoryview[float]", ipc_folder: str | None, order: Message
) -> Callable[[str], None]:
    """The host has checked the program. It is printed and compiled here, once, before the forks."""
    program = order["program"]
    return partial(
        _main, Inheritance(order, program, build_tick(program), clock_offset, ipc_folder)
    )


def _main(host: Inheritance, name: str) -> None:
    credentials: Credentials = host.order["credentials"]
    _schedule(host.order, name)
    context = wire.new_context(host.order["most_neighbours"])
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
            client.say_hello(**_open(inbox, credentials, host.ipc_folder))
        except PidsyncError as error:
            client.say_hello(problem=str(error))
        try:
            Agent(client, inbox, host).run()
        except PidsyncError as error:
            client.send("failed", reason=str(error))
            client.expect("stop")  # Its host ends it, once the coordinator has read why.
    wire.close(context)
    if client.is_orphan():  # The fork server is gone, and perhaps all who would clear up.
        remove_ipc_folder(host.ipc_folder)


def _schedule(order: Message, name: str) -> None:
    """Before ZeroMQ's thread starts, which inherits both settings."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            if order["is_crowded"] or not order["credentials"]["paced"]:
                # A woken thread then waits its turn, so an agent's sends share one switch.
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            if name in order["core_of"]:
                os.sched_setaffinity(0, {order["core_of"][name]})


def _open(
    inbox: Socket, credentials: Credentials, ipc_folder: str | None
) -> dict[str, wire.Endpoint | None]:
    """Neighbours on this host come over a Unix socket, and those on other hosts through CURVE."""
    near, far = wire.listen_nearby(inbox, ipc_folder), None
    if credentials["allowed"]:
        Authenticator(inbox.context, credentials["allowed"])
        far = wire.listen(inbox, credentials["site"], credentials["keys"])
    return {"near": near, "far": far}
