"""The coordinator: gets the network ready, starts it, and watches over the run."""

import time
from typing import Any

from pidsync_net.engine.halt import Halt
from pidsync_net.errors import PidsyncError
from pidsync_net.results.folder import RunFolder
from pidsync_net.results.outcome import Outcome, Progress, Tally
from pidsync_net.runtime.coordinator.cluster import Cluster
from pidsync_net.runtime.coordinator.configuration import Configurator
from pidsync_net.runtime.coordinator.process_group import ProcessGroup
from pidsync_net.runtime.coordinator.recovery import Recovery
from pidsync_net.runtime.coordinator.registry import Entry
from pidsync_net.runtime.coordinator.start_barrier import get_ready
from pidsync_net.runtime.coordinator.watchdog import Watchdog
from pidsync_net.runtime.transport.wire import Message
from pidsync_net.scenario.plan import Plan

_LEAD, _LEAD_PER_AGENT = 0.1, 0.001


class Coordinator:
    def __init__(self, plan: Plan, folder: RunFolder, progress: Progress, cluster: Cluster) -> None:
        self._began = time.monotonic()
        self._group = ProcessGroup(plan, folder, cluster)
        self._configurator = Configurator(self._group)
        self._progress, self._tally = progress, Tally()
        self._started: float | None = None
        self._recovery: Recovery | None = None

    def run(self) -> Outcome:
        failure, interrupted = None, False
        try:
            get_ready(self._group, self._configurator)
            self._oversee(self._start())
        except PidsyncError as error:
            failure = str(error)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            ended = time.monotonic()
            for _, message in self._group.shut_down(self._started is not None):
                self._note_progress(message)
        started = self._started or ended
        halt = self._group.monitor.said.get("done", {}).get("halt")
        return Outcome(
            tally=self._tally,
            startup_seconds=started - self._began,
            run_seconds=max(0.0, ended - started),
            halt=halt and Halt(**halt),
            failure=failure,
            interrupted=interrupted,
            details=self._details(),
        )

    def _start(self) -> float:
        group = self._group
        placement = {name: host.name for name, host in group.host_of.items()}
        group.folder.log("started", agent_pids=group.pids, hosts=placement)
        # In real time, the first deadline must leave time for every agent to hear of it.
        slowest: float = max(host.said["ping"]["round_trip"] for host in group.registry.of("host"))
        lead = _LEAD + _LEAD_PER_AGENT * len(group.agents) + 2 * slowest
        self._started = time.monotonic() + lead * group.folder.layout.paced
        for entry in group.agents.values():
            group.registry.send(entry, "start", at=self._started)
        return self._started

    def _oversee(self, start: float) -> None:
        group = self._group
        self._recovery = Recovery(group, self._configurator, start)
        watchdog = Watchdog(group, self._recovery, start)
        while "done" not in group.monitor.said:
            for entry, message in group.messages():
                if entry is group.monitor:
                    self._heed_monitor(message)
                self._recovery.heed(entry, message)
            watchdog.check()

    def _heed_monitor(self, message: Message) -> None:
        self._note_progress(message)
        if trouble := message.get("reason") or message.get("problem"):
            raise PidsyncError(trouble)
        if message["type"] == "hello":
            self._configurator.configure_monitor()

    def _note_progress(self, message: Message) -> None:
        if message["type"] == "progress":
            self._tally = Tally(**message["tally"])
            self._progress(self._tally)

    def _details(self) -> dict[str, Any]:
        group = self._group
        losses = self._recovery.details() if self._recovery else {}
        return {
            **group.monitor.said.get("done", {}).get("findings", {}),
            "agent_pids": [group.pids[name] for name in group.agents if name in group.pids],
            "dropped_messages": group.registry.dropped_in_all(),
            "hosts": [describe_host(group, host) for host in group.registry.of("host")],
            **{"lost_agents": [], "restarts": {}, "parts": None, **losses},
        }


def describe_host(group: ProcessGroup, host: Entry) -> dict[str, Any]:
    hello, ping = (host.said.get(kind, {}) for kind in ("hello", "ping"))
    return {
        "name": host.name,
        "address": hello.get("address"),
        "agents": [name for name, entry in group.host_of.items() if entry is host],
        "round_trip": ping.get("round_trip"),
        "clock_offset": ping.get("offset"),
        "clock_drift": ping.get("drift"),
    }


def run(plan: Plan, folder: RunFolder, progress: Progress, cluster: Cluster) -> Outcome:
    return Coordinator(plan, folder, progress, cluster).run()
