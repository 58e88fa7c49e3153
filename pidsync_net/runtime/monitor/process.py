"""The monitor: aggregates the synchronization error and writes the recording."""

import contextlib
import os
import sys
import time
from dataclasses import asdict
from pathlib import Path

import msgpack
import zmq

from pidsync_net.errors import PidsyncError
from pidsync_net.processes import read_order
from pidsync_net.results.layout import Layout
from pidsync_net.results.recorder import Recorder
from pidsync_net.runtime.monitor.assembler import Assembler
from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.authenticator import Authenticator
from pidsync_net.runtime.transport.coordinator_client import CoordinatorClient, Stop
from pidsync_net.runtime.transport.wire import Message, Socket

# After a run breaks off, the agents' last reports get this long to arrive.
_QUIET_MS = 300
_LONGEST_DRAIN = 1.5


class Monitor:
    def __init__(self, client: CoordinatorClient, intake: Socket) -> None:
        self._client, self._intake = client, intake
        spec = client.expect("spec")
        self._folder, self._layout = Path(os.fsdecode(spec["folder"])), Layout(**spec["layout"])
        self._agent_of = {token: agent for agent, token in enumerate(spec["tokens"])}
        self._unheard = set(self._agent_of.values())
        self._assembler = Assembler(self._layout, spec["patience"])
        self._assembler.absent.update(spec["absent"])
        self._dropped = 0

    def run(self) -> None:
        try:
            with Recorder(self._folder, self._layout, self._assembler.skip) as recorder:
                with contextlib.suppress(Stop):
                    self._follow(recorder)
                self._drain()
                self._record(recorder, including_partial=True)
                findings = recorder.findings()
        except PidsyncError as error:
            self._client.send("failed", reason=str(error))
        else:
            halt = self._assembler.halt()
            self._client.send(
                "done", halt=halt and asdict(halt), findings=findings, dropped=self._dropped
            )

    def _follow(self, recorder: Recorder) -> None:
        lifeline, poller = sys.stdin.fileno(), zmq.Poller()
        for source in (self._intake, self._client.socket, lifeline):
            poller.register(source, zmq.POLLIN)
        while not self._assembler.is_complete():
            if lifeline in dict(poller.poll(self._client.wait_ms)):
                return
            self._take_reports()
            self._heed_coordinator()
            self._record(recorder)
            self._client.keep_alive(self._status)

    def _status(self) -> Message:
        awaited = [self._layout.agents[agent] for agent in self._unheard]
        return {"awaited": awaited, "dropped": self._dropped}

    def _heed_coordinator(self) -> None:
        for message in self._client.messages():
            agent = message["agent"]
            if message["type"] == "absent":
                self._assembler.absent.add(agent)
            elif message["type"] == "returning":
                self._assembler.absent.discard(agent)
                tick, state = self._assembler.checkpoints.get(agent, (0, None))
                self._client.send(
                    "checkpoint", agent=self._layout.agents[agent], tick=tick, state=state
                )

    def _drain(self) -> None:
        deadline = time.monotonic() + _LONGEST_DRAIN
        while not self._assembler.is_complete() and time.monotonic() < deadline:
            if not self._intake.poll(_QUIET_MS):
                return
            self._take_reports()

    def _take_reports(self) -> None:
        for frames in wire.waiting_frames(self._intake):
            try:
                token, first, rows, status = msgpack.unpackb(frames[0].bytes)
                self._assembler.add(agent := self._agent_of[token], first, rows, status)
            except (ValueError, TypeError, KeyError):
                self._dropped += 1
                continue
            if agent in self._unheard:
                self._unheard.remove(agent)
                if not self._unheard:
                    self._client.send("ready")

    def _record(self, recorder: Recorder, including_partial: bool = False) -> None:
        for rows in self._assembler.blocks(including_partial):
            recorder.add(self._layout.block(rows, recorder.tally.samples))
            self._client.send("progress", tally=asdict(recorder.tally))


def main() -> None:
    credentials, context = read_order(), wire.new_context()
    client, intake = (
        CoordinatorClient(context, credentials, "monitor", ""),
        wire.new_socket(context, zmq.PULL),
    )
    intake.rcvhwm = 64
    client.connect()
    if credentials["keys"] is not None:
        Authenticator(context, credentials["allowed"])
    with contextlib.suppress(Stop):
        try:
            client.say_hello(intake=wire.listen(intake, credentials["site"], credentials["keys"]))
        except PidsyncError as error:
            client.say_hello(problem=str(error))
        Monitor(client, intake).run()
    wire.close(context)
