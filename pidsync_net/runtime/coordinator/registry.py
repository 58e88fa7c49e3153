"""The coordinator's sockets, and who is on the other end of them."""

import hmac
import secrets
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import zmq

from pidsync_net import __version__
from pidsync_net.errors import listing
from pidsync_net.runtime.coordinator.messages import is_well_formed
from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.addresses import Site
from pidsync_net.runtime.transport.authenticator import Gatekeeper
from pidsync_net.runtime.transport.keys import Keyring
from pidsync_net.runtime.transport.wire import Context, Endpoint, Message, Socket

Line = tuple[Socket, bytes]


@dataclass(eq=False)
class Seat:
    """A process that the run needs. `said` keeps its latest message of each type.

    `key` names the key that it must come in with, or is None for the secret on loopback.
    """

    role: str
    name: str
    key: str | None = None
    line: Line | None = None
    last_heard: float = 0.0
    unreachable_since: float | None = None
    said: dict[str, Message] = field(default_factory=dict)

    def __str__(self) -> str:
        return "the monitor" if self.role == "monitor" else f"{self.role} {self.name}"


def naming(seats: Iterable[Seat]) -> str:
    return listing([str(seat) for seat in seats])


class Roster:
    def __init__(self, context: Context) -> None:
        self.secret = secrets.token_hex(16)
        self.seats: dict[tuple[str, str], Seat] = {}
        # How many more hosts may join under names of their own.
        self.open_seats = 0
        self.refusals: list[tuple[str, str]] = []
        self.gatekeeper: Gatekeeper | None = None
        self._context, self._poller = context, zmq.Poller()
        self._by_line: dict[Line, Seat | None] = {}
        self._dropped = 0
        # Two sockets, since a peer on a socket without CURVE may claim any user id.
        self._plain = self._router()
        self.local = wire.listen(self._plain)

    def open_to_hosts(self, site: Site, keyring: Keyring) -> Endpoint:
        self.gatekeeper = Gatekeeper(self._context, keyring.allowed)
        return wire.listen(self._router(), site, keyring.pair)

    def add(self, role: str, name: str, key: str | None = None) -> Seat:
        self.seats[role, name] = Seat(role, name, key)
        return self.seats[role, name]

    def of(self, role: str) -> list[Seat]:
        return [seat for seat in self.seats.values() if seat.role == role]

    def vacate(self, seat: Seat) -> None:
        """Whoever sat there is ignored from now on, and a new process may take the seat."""
        if seat.line is not None:
            self._by_line[seat.line] = None
        self._dropped += _dropped_by(seat)
        seat.line, seat.unreachable_since, seat.said = None, None, {}

    def send(self, seat: Seat, kind: str, **fields: Any) -> None:
        if seat.line is not None:
            is_sent = _send(seat.line, kind, **fields)
            seat.unreachable_since = None if is_sent else seat.unreachable_since or time.monotonic()

    def receive(self, wait_ms: int) -> Iterator[tuple[Seat, Message]]:
        """Well-formed messages from those who have a seat. All else is dropped and counted."""
        for socket, _ in self._poller.poll(wait_ms):
            for route, frame, *extra in wire.waiting_frames(socket):
                key = None if socket is self._plain else str(frame.get("User-Id"))
                line, message = (socket, route.bytes), wire.decode(frame.bytes)
                if message is None or extra:
                    self._dropped += 1
                elif seat := self._speaker(line, key, message):
                    seat.last_heard = time.monotonic()
                    seat.said[message["type"]] = message
                    yield seat, message

    def dropped_in_all(self) -> int:
        """Malformed or unauthorized messages, here and as the members last reported them."""
        return self._dropped + sum(map(_dropped_by, self.seats.values()))

    def _router(self) -> Socket:
        socket = wire.new_socket(self._context, zmq.ROUTER)
        # A member that reconnects keeps its routing id, and sending to one that is gone must fail.
        socket.router_handover = socket.router_mandatory = True
        socket.sndhwm, socket.linger = 0, 300
        self._poller.register(socket, zmq.POLLIN)
        return socket

    def _speaker(self, line: Line, key: str | None, message: Message) -> Seat | None:
        seat = self._by_line.get(line)
        if line not in self._by_line and message["type"] == "hello":
            return self._admit(line, key, message)
        if seat is None and line in self._by_line:
            _send(line, "dismissed")
        elif seat is None or seat.key != key or not is_well_formed(seat.role, message):
            self._dropped += 1
        elif message["type"] != "hello":
            return seat
        return None

    def _admit(self, line: Line, key: str | None, hello: Message) -> Seat | None:
        role, name = str(hello.get("role")), str(hello.get("name"))
        knows_secret = hmac.compare_digest(str(hello.get("secret")).encode(), self.secret.encode())
        seat = self.seats.get((role, name))
        if role == "host" and key is not None and (refusal := self._objection(name, key, hello)):
            _send(line, "refused", reason=refusal[0], for_now=refusal[1])
            self.refusals += [] if refusal[1] else [(name[:80], refusal[0])]
            return None
        if is_well_formed(role, hello) and (key is not None or knows_secret):
            if seat is None and role == "host" and key is not None:
                seat, self.open_seats = self.add(role, name, key), self.open_seats - 1
            if seat is not None and seat.key == key and seat.line is None:
                seat.line, self._by_line[line] = line, seat
                return seat
        self._dropped += 1
        return None

    def _objection(self, name: str, key: str, hello: Message) -> tuple[str, bool] | None:
        """Why a host with an allowed key cannot join, and whether that may yet change."""
        seat, version = self.seats.get(("host", name)), str(hello.get("version"))[:40]
        if (version, hello.get("protocol")) != (__version__, wire.PROTOCOL):
            return (
                f"it has pidsync-net {version}, and the coordinator {__version__}. "
                "Install the same release on both."
            ), False
        # Hosts under a scheduler share a key, and add their rank to its name.
        if name.partition(":")[0] != key or not name.isprintable() or len(name) > 80:
            return f"its key belongs to {key}. Use the host's own key.", False
        if seat is None and self.open_seats <= 0:
            return "the run already has all its hosts. Wait for the next run.", False
        if seat is not None and seat.line is not None:
            return f"a host called {name} has already joined. Give each host its own key.", True
        return None


def _send(line: Line, kind: str, **fields: Any) -> bool:
    try:
        line[0].send_multipart([line[1], wire.encode(kind, **fields)], zmq.NOBLOCK)
    except zmq.ZMQError:
        return False
    return True


def _dropped_by(seat: Seat) -> int:
    return int(max((message.get("dropped", 0) for message in seat.said.values()), default=0))
