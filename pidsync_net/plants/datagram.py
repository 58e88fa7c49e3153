"""A device that speaks JSON over UDP. docs/fleets.md has the protocol."""

import contextlib
import json
import socket
import time
from collections.abc import Sequence
from typing import Any

from pidsync_net.plants import ExternalPlant, PlantSetup

_STOP_REPEATS = 3
_MOST_READ = 1000


class Device(ExternalPlant):
    """The one option is `address`, as "HOST:PORT"."""

    def __init__(self, setup: PlantSetup) -> None:
        super().__init__(setup)
        host, _, port = str(setup.options.get("address", "")).rpartition(":")
        if not (host and port.isdigit()) or len(setup.options) != 1:
            raise ValueError('it needs plant_options = { address = "HOST:PORT" }, and no other')
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect((host, int(port)))  # From now on, nobody else's datagrams come in.
        self._socket.setblocking(False)
        # From the time, so that an agent that restarts counts on above its earlier self.
        self._sent, self._received = time.time_ns() // 1000, -1

    def read(self) -> Sequence[float] | None:
        newest = None
        for _ in range(_MOST_READ):
            try:
                message = json.loads(self._socket.recv(4096))
                state = [float(value) for value in message["state"]]
                if message["seq"] > self._received:
                    self._received, newest = message["seq"], state
            except OSError:  # There is no more, or the device is not there.
                break
            except (ValueError, TypeError, KeyError, RecursionError):
                continue
        if self._received < 0:
            self._send()
        return newest

    def apply(self, inputs: Sequence[float]) -> None:
        self._send(u=list(inputs), hold=self.setup.timeout)

    def stop(self) -> None:
        for _ in range(_STOP_REPEATS):
            self._send(stop=True)

    def _send(self, **fields: Any) -> None:
        self._sent += 1
        with contextlib.suppress(OSError):  # A lost datagram is made up for by the next.
            self._socket.send(json.dumps({"seq": self._sent, **fields}).encode())
