"""The monitor: aggregates the synchronization error and writes the recording."""

import contextlib
import sys
import time
from dataclasses import asdict
from pathlib import Path

import msgpack
import zmq

from pidsync_net.errors import PidsyncError
from pidsync_net.results.layout import Layout
from pidsync_net.results.recorder import Recorder
from pidsync_net.runtime import wire
from pidsync_net.runtime.assembler import Assembler
from pidsync_net.runtime.member import Member, Stop
from pidsync_net.runtime.processes import read_ticket
from pidsync_net.runtime.wire import Context, Ticket

# After a run breaks off, the agents' last reports get this long to arrive.
_QUIET_MS = 300
_LONGEST_DRAIN = 1.5


class Monitor:
    def __init__(self, context: Context, ticket: Ticket) -> None:
        self._intake = wire.new_socket(context, zmq.PULL)
        self._intake.rcvhwm = 64
        self._member = Member(context, ticket, "monitor", "", address=wire.listen(self._intake))
        spec = self._member.expect("spec")
        self._folder = Path(spec["folder"].decode(errors="surrogateescape"))
        self._layout = Layout(**spec["layout"])
        self._agent_of = {token: agent for agent, token in enumerate(spec["tokens"])}
        self._assembler = Assembler(self._layout)
        self._dropped = 0

    def run(self) -> None:
        try:
            with Recorder(self._folder, self._layout) as recorder:
                self._member.send("ready")
                with contextlib.suppress(Stop):
                    self._follow(recorder)
                self._drain()
                self._record(recorder, including_partial=True)
        except PidsyncError as error:
            self._member.send("failed", reason=str(error))
        else:
            halt = self._assembler.halt()
            self._member.send("done", halt=halt and asdict(halt), dropped=self._dropped)

    def _follow(self, recorder: Recorder) -> None:
        lifeline = sys.stdin.fileno()
        poller = zmq.Poller()
        poller.register(self._intake, zmq.POLLIN)
        poller.register(lifeline, zmq.POLLIN)
        while not self._assembler.is_complete():
            if lifeline in dict(poller.poll(self._member.wait_ms)):
                return
            self._take_reports()
            self._record(recorder)
            self._member.keep_alive()

    def _drain(self) -> None:
        deadline = time.monotonic() + _LONGEST_DRAIN
        while not self._assembler.is_complete() and time.monotonic() < deadline:
            if not self._intake.poll(_QUIET_MS):
                return
            self._take_reports()

    def _take_reports(self) -> None:
        for frames in wire.waiting_frames(self._intake):
            try:
                token, rows, status = msgpack.unpackb(frames[0])
                self._assembler.add(self._agent_of[token], rows, status)
            except (ValueError, TypeError, KeyError):
                self._dropped += 1

    def _record(self, recorder: Recorder, including_partial: bool = False) -> None:
        for rows in self._assembler.blocks(including_partial):
            recorder.add(rows)
            self._member.send("progress", tally=asdict(recorder.tally))


def main() -> None:
    context = wire.new_context()
    with contextlib.suppress(Stop):
        Monitor(context, read_ticket()).run()
    context.destroy()


if __name__ == "__main__":
    main()
