"""An agent's process. It knows its own spec and its neighbours' messages, and nothing else."""

from time import monotonic
from typing import NamedTuple

from pidsync_net.engine.program import Program
from pidsync_net.engine.tables import build_network
from pidsync_net.engine.tick import Tick
from pidsync_net.errors import PidsyncError
from pidsync_net.runtime.agent.carrier import Carrier
from pidsync_net.runtime.agent.external import External
from pidsync_net.runtime.agent.link_health import LinkHealth
from pidsync_net.runtime.agent.lockstep import run_lockstep
from pidsync_net.runtime.agent.mailbox import Mailbox
from pidsync_net.runtime.agent.neighbours import Neighbours
from pidsync_net.runtime.agent.parts import AgentParts
from pidsync_net.runtime.agent.probe import Probe
from pidsync_net.runtime.agent.realtime import RealtimeClock
from pidsync_net.runtime.agent.shared_notices import SharedNotices
from pidsync_net.runtime.agent.telemetry import Telemetry
from pidsync_net.runtime.transport.coordinator_client import CoordinatorClient, Stop
from pidsync_net.runtime.transport.wire import Message

_GREET_EVERY = 0.2


class Inheritance(NamedTuple):
    """What an agent has from its host, by being forked. It shares these pages with the others."""

    order: Message
    program: Program
    stages: Tick
    notices: SharedNotices


class Agent:
    def __init__(self, client: CoordinatorClient, carrier: Carrier, host: Inheritance) -> None:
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
            carrier,
            client.credentials["paced"],
            peers,
            lags + [common["run_ahead"]] * (len(peers) - heard),
            Mailbox(host.program, self._net, heard, common["history_depth"]),
            self._ticks.start,
            self._housekeeping,
        )
        self._health: LinkHealth | None = None
        self._start: float | None = spec["start"]
        self._next_greeting = 0.0

    def run(self) -> None:
        """Until it is stopped. However that comes about, the monitor gets the ticks so far."""
        client, telemetry = self._client, self._telemetry
        try:
            self._control_plant()
        except (Stop, PidsyncError) as ending:
            telemetry.close(is_last=isinstance(ending, Stop))
            raise
        client.send("done", **self._status())
        telemetry.flush(int(self._net.status[0]), is_last=True)
        # What it has sent may need sending again, so the agent stays until its host ends it.
        try:
            while True:
                self._neighbours.receive_or_idle(lambda *_: None)
        finally:
            if not telemetry.is_confirmed:
                telemetry.close(is_last=True)

    def _control_plant(self) -> None:
        client, own, external = self._client, self._spec["agent"], None
        try:
            if own["external"]:
                client.send("loading")
                common = self._spec["common"]
                external = External(own, own["external"], common, self._net, client.credentials)
                external.wait_for_state(self._housekeeping)
                client.send("loaded")
            stages = self._host.stages
            self._control(external.in_place_of_model(stages) if external else stages)
        finally:
            if external:
                external.stop()

    def _wait_for_start(self) -> float:
        if self._start is None:
            self._neighbours.wait_for_greetings()
            self._client.send("ready")
        while self._start is None:
            self._client.socket.poll(self._client.wait_ms)
            self._housekeeping()
        return self._start

    def _control(self, stages: Tick) -> None:
        spec, start = self._spec, self._wait_for_start()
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
            offset, heard = self._host.notices.clock_offset, self._neighbours.mailbox.heard
            oldest_usable = self._net.links.oldest_usable[:heard]
            every = spec["common"]["repeat_ticks"]
            self._health = LinkHealth(self._net.period, oldest_usable, self._tell, every)
            is_external = spec["agent"]["external"] is not None
            RealtimeClock(
                parts, start, offset, spec["wait"], self._health, is_external, every > 1
            ).run()
            self._neighbours.carrier.set_timeout(self._client.wait_ms)
        else:
            run_lockstep(parts, self._host.order["is_crowded"])

    def _housekeeping(self) -> None:
        """The duties besides control: reports, resending, the coordinator, and showing life."""
        client, neighbours, telemetry = self._client, self._neighbours, self._telemetry
        if telemetry.rows:
            telemetry.flush()
        telemetry.resend(self._heed_coordinator)
        if telemetry.is_coordinator_gone:
            self._host.notices.note_coordinator_ended()
        if (
            self._start is None
            and client.credentials["paced"]
            and monotonic() > self._next_greeting
        ):
            self._next_greeting = monotonic() + _GREET_EVERY
            neighbours.greet_again()
        self._heed_coordinator()

    def _heed_coordinator(self) -> None:
        self._neighbours.carrier.resend()
        for message in self._client.messages():
            if message["type"] == "peer":
                self._neighbours.relink(message["peer"])
            elif message["type"] == "start":
                self._start = message["at"]
        self._client.keep_alive(self._status)

    def _status(self) -> Message:
        tick, neighbours = self._telemetry.next_tick, self._neighbours
        return {
            "tick": tick,
            "awaited": neighbours.awaited(
                -1 if self._start is None else min(tick, self._ticks[-1])
            ),
            "dropped": neighbours.dropped,
            "is_confirmed": self._telemetry.is_confirmed,
            **(self._health.figures() if self._health else {}),
        }

    def _tell(self, link: int, start: int, stop: int | None) -> None:
        source = self._neighbours.peers[link]["name"]
        self._client.send("outage", source=source, start=start, stop=stop)

    def _probe(self) -> None:
        probe = Probe(self._neighbours)
        self._client.send("done", round_trips=probe.measure())
        while True:
            probe.answer()
