"""An agent's report of its states and inputs to the monitor, in batches."""

from array import array
from collections.abc import Callable

import msgpack
import zmq

from pidsync_net.engine.halt import RUNNING
from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.coordinator_client import CoordinatorClient
from pidsync_net.runtime.transport.wire import Endpoint, Message


class Telemetry:
    def __init__(self, client: CoordinatorClient, spec: Message) -> None:
        # The agent's loop appends each tick's row here.
        self.rows: list[float] = []
        self.next_tick: int = spec["first_tick"]
        self._token, self._width = spec["token"], spec["row_width"]
        self._socket = wire.new_socket(client.socket.context, zmq.PUSH)
        self._socket.sndhwm = spec["queued_reports"]
        self._socket.sndtimeo = client.wait_ms
        self._socket.linger = 300
        # The monitor is on the coordinator's machine, by whatever name this host knows that.
        machine = client.credentials["coordinator"]["machine"]
        monitor = Endpoint(
            machine=machine, port=spec["monitor"]["port"], key=spec["monitor"]["key"]
        )
        wire.connect(self._socket, monitor, client.credentials["keys"])
        self.flush(None)  # An empty report proves the link.

    def flush(self, keep_alive: Callable[[], None] | None, status: int = RUNNING) -> None:
        """With `keep_alive`, waits for a monitor that has fallen behind. Without, loses the rows.

        Either way memory stays bounded. The monitor marks what it does not get as a gap.
        """
        frame = msgpack.packb(
            (self._token, self.next_tick, array("d", self.rows).tobytes(), status)
        )
        self.next_tick += len(self.rows) // self._width
        self.rows.clear()
        while True:
            try:
                self._socket.send(frame, 0 if keep_alive else zmq.NOBLOCK)
                return
            except zmq.Again:
                if keep_alive is None:
                    return
                keep_alive()
