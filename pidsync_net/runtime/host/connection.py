"""What became of a host's connection, so that it can say why it is not let in."""

import struct
import time
from typing import Self

import zmq

from pidsync_net.errors import PidsyncError
from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.wire import Endpoint, Socket

_FAILED_HANDSHAKES_TO_GIVE_UP = 5
_WATCHED = (
    zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
)


class Connection:
    def __init__(self, socket: Socket, endpoint: Endpoint) -> None:
        self.events = socket.get_monitor_socket(_WATCHED)
        self.closed_at = 0.0
        self._socket, self._place = socket, wire.describe(endpoint)
        self._is_refused, self._failures = False, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.disable_monitor()
        self.events.close(linger=0)

    def update(self) -> bool:
        """Takes note of what has happened. True if the connection was closed meanwhile."""
        before = self.closed_at
        for frames in wire.waiting_frames(self.events):
            # pyzmq's parser for these lives in a module that loads asyncio.
            (event,) = struct.unpack_from("=H", frames[0].bytes)
            if event == zmq.EVENT_DISCONNECTED:
                self.closed_at = time.monotonic()
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._failures = 0
            elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                self._is_refused = True
            else:
                # libzmq does not try again after an error in the protocol.
                is_final = event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
                self._failures += _FAILED_HANDSHAKES_TO_GIVE_UP if is_final else 1
        return self.closed_at != before

    def require_not_refused(self) -> None:
        if self._is_refused:
            raise PidsyncError(
                f"the coordinator at {self._place} does not allow this key. Its --keys folder "
                "needs this host's .pub file."
            )
        if self._failures >= _FAILED_HANDSHAKES_TO_GIVE_UP:
            raise PidsyncError(
                f"{self._place} answers, but breaks off the handshake. Either this key was made "
                "for another coordinator, or something else listens there. Use a key from the "
                "folder that the coordinator was given."
            )

    def why_silent(self, seconds: float) -> str:
        return (
            f"no coordinator answered at {self._place} within {seconds:g} s. Check that it runs, "
            "that the address is right, and that no firewall is in the way."
        )
