"""A process's line to the coordinator, for hosts, agents and the monitor."""

import contextlib
import os
import time
from collections.abc import Iterator
from typing import Any

import zmq

from pidsync_net.runtime import wire
from pidsync_net.runtime.wire import Context, Message, Ticket

_LONGEST_WAIT = 0.25


class Stop(BaseException):
    """The process has been told to end, or whoever started it is gone."""


class Member:
    def __init__(self, context: Context, ticket: Ticket, role: str, name: str, **hello: Any):
        self.socket = wire.new_socket(context, zmq.DEALER)
        self.socket.sndhwm = 0  # A host reports on thousands of agents in one burst.
        self.socket.linger = 300
        self.socket.connect(ticket["coordinator"])
        # No blocking call lasts longer than this without a look at the rest of the world.
        self.wait_ms = max(1, round(1000 * min(_LONGEST_WAIT, ticket["heartbeat"])))
        self.next_heartbeat = 0.0
        self._interval = ticket["heartbeat"]
        self._parent = os.getppid()
        self._stopping = False
        self.send(
            "hello", protocol=wire.PROTOCOL, secret=ticket["secret"], role=role, name=name, **hello
        )

    def send(self, kind: str, **fields: Any) -> None:
        with contextlib.suppress(zmq.Again):
            self.socket.send(wire.encode(kind, **fields), zmq.NOBLOCK)

    def request_stop(self) -> None:
        self._stopping, self.next_heartbeat = True, 0.0

    def keep_alive(self, **status: Any) -> None:
        """Sends a heartbeat if one is due. Raises Stop on request, and in an orphan."""
        if self._stopping or os.getppid() != self._parent:
            raise Stop
        if (now := time.monotonic()) >= self.next_heartbeat:
            self.next_heartbeat = now + self._interval
            self.send("alive", **status)

    def messages(self) -> Iterator[Message]:
        """What the coordinator has sent, without waiting."""
        for frames in wire.waiting_frames(self.socket):
            if message := wire.decode(frames[0]):
                yield message

    def expect(self, kind: str) -> Message:
        while True:
            if self.socket.poll(self.wait_ms):
                for message in self.messages():
                    if message["type"] == kind:
                        return message
            self.keep_alive()
