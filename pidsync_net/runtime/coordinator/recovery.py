"""What `on_agent_loss` does about an agent or a host that is lost during a run."""

import time
from collections import Counter
from typing import Any

from pidsync_net.errors import PidsyncError, listing
from pidsync_net.runtime.coordinator.configuration import Briefing
from pidsync_net.runtime.coordinator.process_group import Crew
from pidsync_net.runtime.coordinator.registry import Seat
from pidsync_net.runtime.processes import describe_exit
from pidsync_net.runtime.transport.wire import Message

_MOST_RESTARTS = 5
_RETRY = 1.0


class Recovery:
    def __init__(self, crew: Crew, briefing: Briefing, start: float) -> None:
        self._crew, self._briefing, self._start = crew, briefing, start
        self._policy = crew.plan.scenario.settings.on_agent_loss
        self._restarts: Counter[str] = Counter()
        self._attempts: Counter[str] = Counter()
        # Until when each lost agent is waited for, and which are gone for good.
        self._awaited: dict[str, float] = {}
        self._given_up: set[str] = set()
        self._relaunched: set[str] = set()
        self.lost_hosts: set[Seat] = set()
        self._next_retry = 0.0

    @property
    def is_busy(self) -> bool:
        return bool(self._awaited)

    def details(self) -> dict[str, Any]:
        lost = [name for name in self._crew.agents if name in self._briefing.lost]
        parts = self._parts()
        return {
            "lost_agents": lost,
            "restarts": dict(self._restarts),
            "parts": parts if len(parts) > 1 else None,
        }

    def lose_agent(self, name: str, how: str, has_exited: bool) -> None:
        host = self._crew.host_of[name]
        if name not in self._briefing.lost:
            self._note("agent_lost", f"agent {name} {how}", agent=name)
        if self._policy != "restart" or self._attempts[name] >= _MOST_RESTARTS:
            self._given_up.add(name)
        self._take_out([name])
        if not has_exited:
            self._crew.roster.send(host, "kill", agent=name)
        elif name not in self._given_up:
            self._attempts[name] += 1
            self._crew.assign(host, [name])

    def lose_host(self, host: Seat, how: str) -> None:
        names = self._agents_on(host)
        carried = f" with agent(s) {listing(names)}" if host.key and names else ""
        self._note("host_lost", f"{host}{carried} {how}", host=host.name)
        self._crew.roster.vacate(host)
        self.lost_hosts.add(host)
        self._take_out(names)
        if self._policy == "restart" and self._crew.can_launch(host):
            self._crew.launch(host)

    def heed(self, seat: Seat, message: Message) -> None:
        kind, name = message["type"], message.get("agent", "")
        if kind == "exited":
            self.lose_agent(name, f"{describe_exit(message['detail'])}.", has_exited=True)
        elif kind == "refused":
            self.lose_agent(name, f"could not be started ({message['detail']}).", has_exited=True)
        elif kind == "failed" and seat.role == "agent":
            self.lose_agent(seat.name, f"failed: {message['reason']}", has_exited=False)
        elif kind == "synced" and seat in self.lost_hosts:
            self.lost_hosts.remove(seat)
            self._crew.assign(seat, [x for x in self._agents_on(seat) if x not in self._given_up])
        elif kind == "hello" and seat.role == "agent" and not message.get("near"):
            self._crew.roster.send(self._crew.host_of[seat.name], "kill", agent=seat.name)
        elif kind in ("hello", "started"):
            # An agent's hello and its host's word of it may come in either order.
            self._relaunched.update([name] * (kind == "started"))
            self._ask_for_checkpoints()
        elif kind == "checkpoint" and name in self._returning():
            self._bring_back(name, message["tick"], message.get("state"))

    def follow_up(self) -> None:
        now, crew = time.monotonic(), self._crew
        self._drop([name for name, deadline in self._awaited.items() if now > deadline])
        if now < self._next_retry:
            return
        self._next_retry = now + _RETRY
        for host in self.lost_hosts:
            if self._policy == "restart" and crew.ending_of(host):
                crew.roster.vacate(host)
                crew.launch(host)
        self._ask_for_checkpoints()  # The monitor may have been away when it was first asked.

    def _ask_for_checkpoints(self) -> None:
        for name in self._returning():
            self._briefing.tell_monitor("returning", name)

    def _note(self, event: str, text: str, **details: str) -> None:
        if self._policy == "abort":
            raise PidsyncError(f'{text} The run was stopped, as on_agent_loss is "abort".')
        self._crew.folder.log(event, text[0].upper() + text[1:], **details)

    def _take_out(self, names: list[str]) -> None:
        deadline = time.monotonic() + self._crew.timeouts.start
        self._briefing.lost.update(names)
        self._relaunched.difference_update(names)
        for name in names:
            self._crew.roster.vacate(self._crew.agents[name])
            if self._policy == "restart" and name not in self._given_up | self._briefing.dropped:
                self._awaited.setdefault(name, deadline)
        self._drop([x for x in names if x not in self._awaited or x in self._given_up])

    def _drop(self, names: list[str]) -> None:
        briefing = self._briefing
        for name in names:
            briefing.tell_monitor("absent", name)
        if not (names := [name for name in names if name not in briefing.dropped]):
            return
        briefing.dropped.update(names)
        if len(briefing.specs) - len(briefing.dropped) < 2:
            raise PidsyncError(f"with agent(s) {listing(names)} lost, fewer than two are left.")
        for name in names:
            self._awaited.pop(name, None)
            briefing.tell_neighbours(name)
        self._crew.folder.log(
            "dropped", f"Going on without agent(s) {listing(names)}.", agents=names
        )
        if len(parts := self._parts()) > 1:
            named = listing([f"{{{listing(part)}}}" for part in parts], 8)
            self._crew.folder.log("split", f"The network has split into {named}.", parts=parts)

    def _bring_back(self, name: str, tick: int, state: list[float] | None) -> None:
        briefing = self._briefing
        briefing.lost.discard(name)
        briefing.dropped.discard(name)
        self._awaited.pop(name, None)
        self._restarts[name] += 1
        briefing.brief_agent(name, tick, state, self._start)
        briefing.tell_neighbours(name)
        t = tick * self._crew.folder.layout.period
        text = f"Agent {name} is back, from its state at t = {t:.10g} s."
        self._crew.folder.log("restarted", text, agent=name, tick=tick, pid=self._crew.pids[name])

    def _returning(self) -> list[str]:
        agents, candidates = self._crew.agents, self._briefing.lost & self._relaunched
        return [x for x in candidates if agents[x].said.get("hello", {}).get("near")]

    def _agents_on(self, host: Seat) -> list[str]:
        return [name for name, seat in self._crew.host_of.items() if seat is host]

    def _parts(self) -> list[list[str]]:
        if self._crew.plan.design.matrices is not None:
            return []  # All-to-all links cannot split.
        return self._crew.plan.scenario.graph.without(self._briefing.dropped).parts()
