"""A process's line to the coordinator, for hosts, agents and the monitor."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import zmq

from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.wire import Context, Credentials, Message
from pidsync_net.version import __version__

_USUAL_WAIT, _LONGEST_WAIT = 0.25, 0.75
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)


class Stop(BaseException):
    """The process has been told to end, or whoever started it is gone."""


class CoordinatorClient:
    def __init__(self, context: Context, credentials: Credentials, role: str, name: str) -> None:
        self.socket = wire.new_socket(context, zmq.DEALER)
        self.socket.sndhwm = 0  # A host reports on thousands of agents in one burst.
        self.socket.linger = 300
        # Our own, so that it survives a reconnection. No other process can guess it.
        self.socket.routing_id = os.urandom(16).hex().encode()
        self.credentials, self._role, self._name = credentials, role, name
        self.next_heartbeat = 0.0
        self._parent = os.getppid()
        self._stopping = False

    @property
    def wait_ms(self) -> int:
        """No blocking call lasts longer than this without a look at the rest of the world."""
        heartbeat = self.credentials["heartbeat"]
        return max(1, round(1000 * min(heartbeat, max(_USUAL_WAIT, heartbeat / 10), _LONGEST_WAIT)))

    def connect(self) -> None:
        wire.connect(self.socket, self.credentials["coordinator"], self.credentials["keys"])

    def say_hello(self, **fields: Any) -> None:
        identity = {"role": self._role, "name": self._name, "secret": self.credentials["secret"]}
        self.send("hello", protocol=wire.PROTOCOL, version=__version__, **identity, **fields)

    def send(self, kind: str, **fields: Any) -> None:
        with contextlib.suppress(zmq.Again):
            self.socket.send(wire.encode(kind, **fields), zmq.NOBLOCK)

    def is_orphan(self) -> bool:
        return os.getppid() != self._parent

    def request_stop(self) -> None:
        self._stopping, self.next_heartbeat = True, 0.0

    def keep_alive(self, status: Callable[[], Message] = dict) -> None:
        """Sends a heartbeat if one is due. Raises Stop on request, and in an orphan."""
        if self._stopping or self.is_orphan():
            raise Stop
        if (now := time.monotonic()) >= self.next_heartbeat:
            self.next_heartbeat = now + self.credentials["heartbeat"]
            self.send("alive", **status())

    def messages(self) -> Iterator[Message]:
        """What the coordinator has sent, without waiting."""
        if not int(self.socket.get(_EVENTS)) & _READABLE:
            return
        for frames in wire.waiting_frames(self.socket):
            if message := wire.decode(frames[0].bytes):
                yield message

    def expect(self, kind: str) -> Message:
        while True:
            if self.socket.poll(self.wait_ms):
                for message in self.messages():
                    if message["type"] == kind:
                        return message
            self.keep_alive()
