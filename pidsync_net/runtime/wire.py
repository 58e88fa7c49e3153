"""Sockets and messages that every role shares. docs/protocol.md describes the protocol."""

from collections.abc import Iterator
from typing import Any, TypedDict

import msgpack
import zmq

PROTOCOL = 1
LOOPBACK = "tcp://127.0.0.1"
LARGEST_MESSAGE = 64 * 2**20

Message = dict[str, Any]
Context = zmq.Context[zmq.Socket[bytes]]
Socket = zmq.Socket[bytes]


class Ticket(TypedDict):
    """What a process needs in order to reach its coordinator and be let in."""

    coordinator: str
    secret: str
    heartbeat: float
    paced: bool


def new_context() -> Context:
    context = zmq.Context()
    # The hub of a large star needs more than the default of 1,023.
    context.set(zmq.MAX_SOCKETS, 8192)
    return context


def new_socket(context: Context, kind: int) -> Socket:
    socket = context.socket(kind)
    socket.linger = 0  # The default would make closing wait for ever on a dead peer.
    socket.maxmsgsize = LARGEST_MESSAGE
    return socket


def listen(socket: Socket) -> str:
    """Binds to a port that the system chooses, and returns the address."""
    socket.backlog = 4096
    socket.bind(f"{LOOPBACK}:*")
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def encode(kind: str, **fields: Any) -> bytes:
    frame: bytes = msgpack.packb({"type": kind, **fields})
    return frame


def decode(frame: bytes) -> Message | None:
    """A control message, or None if the frame is not one."""
    try:
        message = msgpack.unpackb(frame)
    except (ValueError, TypeError):
        return None
    return message if isinstance(message, dict) and isinstance(message.get("type"), str) else None


def waiting_frames(socket: Socket, most: int = 2000) -> Iterator[list[bytes]]:
    """What has arrived, up to `most`, so that a flood cannot starve the caller's other duties."""
    for _ in range(most):
        try:
            yield socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            return
