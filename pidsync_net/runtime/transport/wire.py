"""Sockets and messages that every role shares. docs/protocol.md describes the protocol."""

import os
import random
import struct
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypedDict

import msgpack
import zmq

from pidsync_net.errors import PidsyncError
from pidsync_net.machine import LOOPBACK
from pidsync_net.runtime.transport.addresses import Site, is_loopback
from pidsync_net.runtime.transport.keys import KeyPair

PROTOCOL = 2
LARGEST_MESSAGE = 64 * 2**20
_BACKLOG = 4096
ZAP_DOMAIN = b"pidsync"
ON_LOOPBACK = Site(bind=LOOPBACK, advertise=LOOPBACK, ports=[0, 0])
# A batch of samples begins with its link's token and its first stamp.
_HEADER = struct.Struct("<QQ")
HEADER_BYTES, pack_header, unpack_header = _HEADER.size, _HEADER.pack, _HEADER.unpack_from

Message = dict[str, Any]
Context = zmq.Context[zmq.Socket[bytes]]
Socket = zmq.Socket[bytes]


# Context.destroy would also close the authenticator's socket, which another thread is using.
_opened: weakref.WeakSet[Socket] = weakref.WeakSet()


class Endpoint(TypedDict):
    """Where to connect. With a `key`, the other end's public one, the connection uses CURVE.

    With the port 0, `machine` is the path of a Unix socket.
    """

    machine: str
    port: int
    key: str | None


class Credentials(TypedDict):
    """What a process needs in order to reach its coordinator and be let in.

    In a cluster it has `keys`, and listens at `site` for the `allowed` public keys. A host's
    agents may load the `plants` that its operator has named, also from `plant_folders`.
    """

    coordinator: Endpoint
    secret: str
    heartbeat: float
    paced: bool
    keys: KeyPair | None
    site: Site
    allowed: dict[str, str]
    plants: list[str]
    plant_folders: list[str]


def new_context(neighbours: int = 0) -> Context:
    context = zmq.Context()
    # Each place costs memory, and one that a relinked socket leaves is not free at once.
    context.set(zmq.MAX_SOCKETS, 256 + 3 * neighbours)
    return context


def close(context: Context) -> None:
    """Closes the sockets from `new_socket`, each after its linger, and ends any authenticator."""
    for socket in list(_opened):
        if socket.context is context:
            socket.close()
    context.term()


def new_socket(context: Context, kind: int) -> Socket:
    socket = context.socket(kind)
    _opened.add(socket)
    socket.linger = 0  # The default would make closing wait for ever on a dead peer.
    socket.maxmsgsize = LARGEST_MESSAGE
    return socket


def listen(socket: Socket, site: Site = ON_LOOPBACK, keys: KeyPair | None = None) -> Endpoint:
    """With `keys`, this and any later binding of the socket need an `Authenticator`."""
    if keys is not None:
        socket.curve_server, socket.curve_secretkey = True, keys["secret"].encode()
        # Without these, anyone who knows our public key gets in while no authenticator answers.
        socket.zap_domain = ZAP_DOMAIN
        socket.set(zmq.ZAP_ENFORCE_DOMAIN, 1)
    elif not is_loopback(site["bind"]):
        raise PidsyncError(f"refusing to listen on {site['bind']} without keys.")
    socket.backlog = _BACKLOG
    first, last = site["ports"]
    # Many agents bind at once, so each begins at a place of its own.
    shift, count = random.SystemRandom().randrange(last - first + 1), last - first + 1
    for port in (first + (shift + k) % count for k in range(count)):
        try:
            socket.bind(f"tcp://{site['bind']}:{port or '*'}")
        except zmq.ZMQError as error:
            if error.errno != zmq.EADDRINUSE:
                raise PidsyncError(
                    f"cannot listen on {site['bind']} ({error.strerror}). Bind to an address that "
                    "this machine has."
                ) from None
        else:
            port = int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
            return Endpoint(
                machine=site["advertise"], port=port, key=keys["public"] if keys else None
            )
    taken = f"port {first} is" if first == last else f"all of the ports {first}-{last} are"
    raise PidsyncError(f"{taken} in use on {site['bind']}. Choose another, or a wider range.")


def listen_nearby(socket: Socket, folder: str | None) -> Endpoint:
    """For this host's agents: on a Unix socket in the folder, or where that fails on loopback."""
    if folder is not None:
        # It fails if the path is too long for a socket's address, or the file system has none.
        with suppress(zmq.ZMQError, OSError, UnicodeError):
            socket.backlog = _BACKLOG
            socket.bind(f"ipc://{(path := f'{folder}/{os.getpid()}')}")
            return Endpoint(machine=path, port=0, key=None)
    return listen(socket)


def connect(socket: Socket, endpoint: Endpoint, keys: KeyPair | None) -> None:
    if endpoint["port"] == 0:
        socket.connect(f"ipc://{endpoint['machine']}")
        return
    if endpoint["key"] is not None and keys is not None:
        socket.curve_serverkey = endpoint["key"].encode()
        socket.curve_publickey = keys["public"].encode()
        socket.curve_secretkey = keys["secret"].encode()
    elif not is_loopback(endpoint["machine"]):
        raise PidsyncError(f"refusing to connect to {describe(endpoint)} without keys.")
    socket.connect(f"tcp://{describe(endpoint)}")


def describe(endpoint: Endpoint) -> str:
    return f"{endpoint['machine']}:{endpoint['port']}" if endpoint["port"] else endpoint["machine"]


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


def waiting_frames(socket: Socket, most: int = 2000) -> Iterator[list[zmq.Frame]]:
    """What has arrived, up to `most`, so that a flood cannot starve the caller's other duties."""
    for _ in range(most):
        try:
            yield socket.recv_multipart(zmq.NOBLOCK, copy=False)
        except zmq.Again:
            return
