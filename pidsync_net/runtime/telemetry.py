"""An agent's report of its states and inputs to the monitor, in batches."""

from array import array
from collections.abc import Callable

import msgpack
import zmq

from pidsync_net.core.tick import RUNNING
from pidsync_net.runtime import wire
from pidsync_net.runtime.wire import Context


class Telemetry:
    def __init__(self, context: Context, address: str, token: int, wait_ms: int) -> None:
        # The agent's loop appends each tick's state and input here.
        self.rows: list[float] = []
        self._token = token
        self._socket = wire.new_socket(context, zmq.PUSH)
        self._socket.sndhwm = 64
        self._socket.sndtimeo = wait_ms
        self._socket.linger = 300
        self._socket.connect(address)

    def flush(self, keep_alive: Callable[[], None], status: int = RUNNING) -> None:
        """Waits for a monitor that has fallen behind, which keeps memory bounded."""
        if not self.rows and status == RUNNING:
            return
        frame = msgpack.packb((self._token, array("d", self.rows).tobytes(), status))
        self.rows.clear()
        while True:
            try:
                self._socket.send(frame)
                return
            except zmq.Again:
                keep_alive()
