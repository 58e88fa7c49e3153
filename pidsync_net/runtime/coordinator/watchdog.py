"""Decides who is lost. A slow process is not: only one that has ended, or is long silent."""

import time

from pidsync_net.errors import PidsyncError, listing
from pidsync_net.runtime.coordinator.process_group import ProcessGroup
from pidsync_net.runtime.coordinator.recovery import Recovery
from pidsync_net.runtime.coordinator.registry import Entry
from pidsync_net.scenario.times import format_seconds

_INTERVAL = 0.1
_RECONNECT = 1.5
_MOST_MONITOR_RESTARTS = 5


class Watchdog:
    def __init__(self, group: ProcessGroup, recovery: Recovery, start: float) -> None:
        self._group, self._recovery = group, recovery
        self._silence = group.timeouts.silence
        self._silent = (
            f"was silent for {format_seconds(self._silence)}. If that is only slowness, raise "
            "timeouts.silence."
        )
        layout = group.folder.layout
        self._last_deadline = start + layout.ticks * layout.period
        self._last_round = self._last_progress = time.monotonic()
        self._ticks_done = self._monitor_restarts = 0

    def check(self) -> None:
        group, now = self._group, time.monotonic()
        if now - self._last_round < _INTERVAL or "done" in group.monitor.said:
            return
        if now - self._last_round > self._silence / 2:
            # The coordinator itself was away, as after Ctrl-Z, and cannot judge anyone.
            self._last_progress = now
            for entry in group.registry.entries.values():
                entry.last_heard = now
        self._last_round = now
        self._check_monitor(now)
        for host in group.registry.of("host"):
            if host.line is not None and (how := self._trouble_of(host, now)):
                self._recovery.lose_host(host, how)
        for name, entry in group.agents.items():
            # If its host is quiet too, the fault is the host's.
            is_alone = now - group.host_of[name].last_heard < self._silence / 2
            if entry.line is not None and now - entry.last_heard > self._silence and is_alone:
                self._recovery.lose_agent(name, self._silent, has_exited=False)
        self._recovery.follow_up()
        if not group.folder.layout.paced:
            self._check_progress(now)

    def _trouble_of(self, host: Entry, now: float) -> str | None:
        if host.unreachable_since and now - host.unreachable_since > _RECONNECT:
            return self._group.ending_of(host) or "closed its connection."
        return self._group.ending_of(host) or (
            self._silent if now - host.last_heard > self._silence else None
        )

    def _check_monitor(self, now: float) -> None:
        """In real time the agents go on without it, so it has until the end of the run."""
        group, monitor = self._group, self._group.monitor
        is_paced = group.folder.layout.paced
        if ending := group.ending_of(monitor):
            if not is_paced or self._monitor_restarts == _MOST_MONITOR_RESTARTS:
                raise PidsyncError(f"the monitor {ending}")
            self._monitor_restarts += 1
            group.folder.log("monitor_lost", f"The monitor {ending} Starting another.")
            group.registry.disconnect(monitor)
            group.launch(monitor)
            monitor.last_heard = now
        if now - max(monitor.last_heard, self._last_deadline * is_paced) > self._silence:
            raise PidsyncError(f"the monitor {self._silent}")

    def _check_progress(self, now: float) -> None:
        """Lockstep can stall with everyone alive, if the way between two hosts is cut."""
        reports = {name: entry.said.get("alive", {}) for name, entry in self._group.agents.items()}
        ticks_done = sum(report.get("tick") or 0 for report in reports.values())
        if ticks_done != self._ticks_done or self._recovery.is_busy:
            self._ticks_done, self._last_progress = ticks_done, now
        elif now - self._last_progress > self._silence + 3 * self._group.heartbeat:
            slowest = sorted(reports.items(), key=lambda item: item[1].get("tick") or 0)
            waits = [
                f"agent {name} waits for {listing(report['awaited'])}"
                for name, report in slowest
                if report.get("awaited")
            ]
            raise PidsyncError(
                f"no agent has moved for {format_seconds(self._silence)}: {listing(waits, 4)}. "
                "Check the network between their hosts, or raise timeouts.silence."
            )
