"""The coordinator: hands out the specs, runs the start barrier, and watches over the run."""

import os
import secrets
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict

from pidsync_net.errors import PidsyncError, listing
from pidsync_net.plan.plan import Plan
from pidsync_net.results.folder import RunFolder
from pidsync_net.results.outcome import Halt, Outcome, Progress, Tally
from pidsync_net.runtime import wire
from pidsync_net.runtime.neighbours import Peer
from pidsync_net.runtime.processes import Child, describe_exit
from pidsync_net.runtime.roster import Roster, Seat, naming
from pidsync_net.runtime.wire import Message, Ticket
from pidsync_net.scenario.times import format_seconds

_POLL_MS = 100
_GRACE = 2.0
_LEAD, _LEAD_PER_AGENT = 0.1, 0.001


class Coordinator:
    def __init__(self, plan: Plan, folder: RunFolder, progress: Progress) -> None:
        self._plan, self._folder, self._progress = plan, folder, progress
        self._timeouts = plan.scenario.settings.timeouts
        self._host, self._monitor = Seat("host", "local"), Seat("monitor", "")
        self._agents = {agent["name"]: Seat("agent", agent["name"]) for agent in plan.agents}
        self._context = wire.new_context()
        self._roster = Roster(self._context, [self._host, self._monitor, *self._agents.values()])
        self._children: dict[str, Child] = {}
        self._pids: dict[str, int] = {}
        self._tally = Tally()
        self._began = self._next_roll_call = time.monotonic()
        self._started: float | None = None

    def run(self) -> Outcome:
        failure, interrupted = None, False
        try:
            self._start()
            self._wait_for("done", [self._monitor])
        except PidsyncError as error:
            failure = str(error)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            ended = time.monotonic()
            self._shut_down()
        started = self._started or ended
        halt = self._monitor.said.get("done", {}).get("halt")
        return Outcome(
            tally=self._tally,
            startup_seconds=started - self._began,
            run_seconds=max(0.0, ended - started),
            halt=halt and Halt(**halt),
            failure=failure,
            interrupted=interrupted,
            details={
                "agent_pids": [self._pids[name] for name in self._agents if name in self._pids],
                "dropped_messages": self._roster.dropped_in_all(),
            },
        )

    def _start(self) -> None:
        ticket = Ticket(
            coordinator=self._roster.address,
            secret=self._roster.secret,
            heartbeat=min(1.0, self._timeouts.silence / 4),
            paced=self._folder.layout.paced,
        )
        for role in ("monitor", "host"):
            self._children[role] = Child(f"pidsync_net.runtime.{role}", ticket)
        workers = [self._monitor, *self._agents.values()]
        self._wait_for("hello", [self._host])
        self._roster.send(self._host, "assign", agents=list(self._agents))
        self._wait_for("hello", workers)
        self._hand_out_specs()
        self._wait_for("ready", workers)
        self._folder.log("started", agent_pids=self._pids)
        # In real time, the first deadline must leave time for every agent to hear of it.
        lead = self._folder.layout.paced * (_LEAD + _LEAD_PER_AGENT * len(self._agents))
        self._started = time.monotonic() + lead
        for seat in self._agents.values():
            self._roster.send(seat, "start", at=self._started)

    def _hand_out_specs(self) -> None:
        layout = self._folder.layout
        # Keyed by sender and receiver; the monitor's name is empty.
        tokens: dict[tuple[str, str], int] = defaultdict(lambda: secrets.randbits(63))
        self._roster.send(
            self._monitor,
            "spec",
            folder=os.fsencode(self._folder.path),
            layout=asdict(layout),
            tokens=[tokens[name, ""] for name in self._agents],
        )
        for agent in self._plan.agents:
            name = agent["name"]
            peers = [
                Peer(
                    name=link["source"],
                    address=self._agents[link["source"]].said["hello"]["address"],
                    send_token=tokens[name, link["source"]],
                    receive_token=tokens[link["source"], name],
                )
                for link in agent["links"]
            ]
            self._roster.send(
                self._agents[name],
                "spec",
                common=self._plan.common,
                agent=agent,
                peers=peers,
                monitor=self._monitor.said["hello"]["address"],
                token=tokens[name, ""],
                wait=self._plan.scenario.settings.realtime.wait,
                block_ticks=layout.block_ticks,
            )

    def _wait_for(self, kind: str, seats: Sequence[Seat]) -> None:
        """Until each of `seats` has sent this type of message, or something has gone wrong."""
        while seats := [seat for seat in seats if kind not in seat.said]:
            for _, message in self._roster.receive(_POLL_MS):
                self._note(message)
                _raise_if_fatal(message)
            self._check_children()
            if self._started is not None:
                self._roll_call()
            elif time.monotonic() - self._began > self._timeouts.start:
                _raise_if_missing(kind, seats, self._timeouts.start)

    def _note(self, message: Message) -> None:
        if message["type"] == "started":
            self._pids[message["agent"]] = message["detail"]
        elif message["type"] == "progress":
            self._tally = Tally(**message["tally"])
            self._progress(self._tally)

    def _check_children(self) -> None:
        for role, child in self._children.items():
            code = child.exit_code()
            # A monitor that has finished may be gone before its last message is read.
            if code is not None and not (role == "monitor" and code == 0):
                raise PidsyncError(f"the {role} {describe_exit(code)}, so the run was stopped.")

    def _roll_call(self) -> None:
        now, silence = time.monotonic(), self._timeouts.silence
        if now < self._next_roll_call:
            return
        seats = self._roster.seats.values()
        if now > self._next_roll_call + silence / 2:
            # The coordinator itself was away, as after Ctrl-Z, and cannot judge anyone.
            for seat in seats:
                seat.last_heard = now
        self._next_roll_call = now + _POLL_MS / 1000
        if silent := [seat for seat in seats if now - seat.last_heard > silence]:
            raise PidsyncError(
                f"nothing was heard from {naming(silent)} for {format_seconds(silence)}, so the "
                "run was stopped. If that is only slowness, raise timeouts.silence."
            )

    def _shut_down(self) -> None:
        """Agents first, so that the monitor still takes their last reports."""
        try:
            for role in ("host", "monitor"):
                if role in self._children:
                    self._children[role].end(_GRACE if self._started or role == "host" else 0)
            for _, message in self._roster.receive(0):
                self._note(message)
        finally:
            for child in self._children.values():
                child.ask_to_stop()
            self._context.destroy()


def _raise_if_fatal(message: Message) -> None:
    match message:
        case {"type": "exited", "agent": name, "detail": code}:
            raise PidsyncError(f"agent {name} {describe_exit(code)}, so the run was stopped.")
        case {"type": "refused", "agent": name, "detail": reason}:
            raise PidsyncError(
                f"agent {name} could not be started ({reason}). Use fewer agents, or `simulate`."
            )
        case {"type": "failed", "reason": reason}:
            raise PidsyncError(reason)


def _raise_if_missing(kind: str, seats: Sequence[Seat], timeout: float) -> None:
    missing = []
    for seat in (seat for seat in seats if kind not in seat.said):
        unheard = seat.said.get("alive", {}).get("unheard")
        missing.append(f"{seat} (which waits for {listing(unheard)})" if unheard else str(seat))
    if missing:
        raise PidsyncError(
            f"the network did not start within {format_seconds(timeout)}. "
            f"Missing: {listing(missing)}. If the machine is only slow, raise timeouts.start."
        )


def run(plan: Plan, folder: RunFolder, progress: Progress) -> Outcome:
    return Coordinator(plan, folder, progress).run()
