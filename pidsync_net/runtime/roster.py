"""The coordinator's socket, and who is on the other end of it."""

import hmac
import secrets
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import zmq

from pidsync_net.errors import listing
from pidsync_net.runtime import wire
from pidsync_net.runtime.wire import Context, Message


@dataclass
class Seat:
    """A process that the run needs. `said` keeps its latest message of each type."""

    role: str
    name: str
    route: bytes = b""
    last_heard: float = 0.0
    said: dict[str, Message] = field(default_factory=dict)

    def __str__(self) -> str:
        return "the monitor" if self.role == "monitor" else f"{self.role} {self.name}"


def naming(seats: Iterable[Seat]) -> str:
    return listing([str(seat) for seat in seats])


class Roster:
    def __init__(self, context: Context, seats: Iterable[Seat]) -> None:
        self.secret = secrets.token_hex(16)
        self.seats = {(seat.role, seat.name): seat for seat in seats}
        self.dropped = 0
        self._by_route: dict[bytes, Seat] = {}
        self._socket = wire.new_socket(context, zmq.ROUTER)
        self.address = wire.listen(self._socket)

    def send(self, seat: Seat, kind: str, **fields: Any) -> None:
        self._socket.send_multipart([seat.route, wire.encode(kind, **fields)])

    def receive(self, wait_ms: int) -> Iterator[tuple[Seat, Message]]:
        """Messages from those who showed the run's secret. All else is dropped and counted."""
        if not self._socket.poll(wait_ms):
            return
        for route, frame, *_ in wire.waiting_frames(self._socket):
            message = wire.decode(frame)
            seat = message and (self._by_route.get(route) or self._admit(route, message))
            if not message or not seat:
                self.dropped += 1
                continue
            seat.last_heard = time.monotonic()
            seat.said[message["type"]] = message
            yield seat, message

    def dropped_in_all(self) -> int:
        """Malformed or unauthorized messages, here and as the members last reported them."""
        return self.dropped + sum(
            max((message.get("dropped", 0) for message in seat.said.values()), default=0)
            for seat in self.seats.values()
        )

    def _admit(self, route: bytes, hello: Message) -> Seat | None:
        offered = str(hello.get("secret")).encode()
        if hello["type"] != "hello" or not hmac.compare_digest(offered, self.secret.encode()):
            return None
        seat = self.seats.get((hello["role"], hello["name"]))
        if seat is None or seat.route or hello["protocol"] != wire.PROTOCOL:
            return None
        seat.route = route
        self._by_route[route] = seat
        return seat
