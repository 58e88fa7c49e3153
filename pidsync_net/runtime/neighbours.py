"""An agent's links: one socket that all neighbours send to, and one to each of them."""

from collections.abc import Callable
from typing import TypedDict

import msgpack
import zmq
import zmq.backend

from pidsync_net.core.tables import Floats, Tables
from pidsync_net.runtime import wire
from pidsync_net.runtime.wire import Context, Socket

# The link, the first stamp, how many samples, their values, and their integrals.
Batch = tuple[int, int, int, Floats, Floats]

_NOTHING_YET = -2
_NO_WAIT = int(zmq.NOBLOCK)
# The compiled method, without pyzmq's Python wrapper around it.
_send_frame = zmq.backend.Socket.send


class Peer(TypedDict):
    """How to reach a neighbour. A token is a secret that only a link's two ends know."""

    name: str
    address: str
    send_token: int
    receive_token: int


class Neighbours:
    """`peers` are in the order of the tables' links. `idle` is called during any long wait.

    `queue` is how many messages may wait for a neighbour, or 0 for any number.
    """

    def __init__(
        self,
        context: Context,
        inbox: Socket,
        peers: list[Peer],
        net: Tables,
        idle: Callable[[], None],
        queue: int,
    ) -> None:
        self.inbox = inbox
        self.dropped = 0
        # The newest stamp that has come on each link.
        self.received = [_NOTHING_YET] * len(peers)
        self._peers, self._net, self._idle = peers, net, idle
        self._link_of = {peer["receive_token"]: link for link, peer in enumerate(peers)}
        self._outboxes = [(peer["send_token"], _connect(context, peer, queue)) for peer in peers]
        self._pack = msgpack.Packer(buf_size=1024).pack
        self._shared_integrals = net.integral_order if net.opposite_row else 0

    def greet(self) -> None:
        """Proves every link with an empty batch before the start."""
        self.send(0, [])
        while _NOTHING_YET in self.received:
            self.receive()

    def unheard(self) -> list[str]:
        pairs = zip(self._peers, self.received, strict=True)
        return [peer["name"] for peer, stamp in pairs if stamp == _NOTHING_YET]

    def send(self, stamp: int, values: Floats) -> None:
        """The agent's samples from `stamp` on. It never waits: a full queue loses them."""
        pack, link = self._pack, 0
        integrals: tuple[float, ...] = ()
        for token, socket in self._outboxes:
            if self._shared_integrals:
                integrals, link = self._integrals(link, stamp, len(values)), link + 1
            try:  # noqa: SIM105 (contextlib.suppress costs too much here)
                _send_frame(socket, pack((token, stamp, values, integrals)), _NO_WAIT)
            except zmq.Again:
                pass

    def receive(self) -> Batch | None:
        """The next message. None if none came in time, or if it was not a neighbour's samples."""
        try:
            token, stamp, values, integrals = msgpack.unpackb(self.inbox.recv())
            link = self._link_of[token]
            sum(integrals, sum(values))  # Raises unless they are all numbers.
            count, rest = divmod(len(values), self._net.order)
            is_whole = not rest and len(integrals) == count * self._shared_integrals
            if (
                is_whole
                and type(stamp) is int
                and stamp > self.received[link]
                and count <= self._net.depth
            ):
                self.received[link] = stamp + count - 1
                return link, stamp, count, values, integrals
            self.dropped += 1
        except zmq.Again:
            pass
        except (ValueError, TypeError, KeyError):
            self.dropped += 1
        self._idle()
        return None

    def store(self, batch: Batch) -> None:
        link, stamp, _, values, integrals = batch
        net = self._net
        slot = stamp % net.depth
        _fill(net.history, net.source_row[link], net.depth, slot, net.order, values)
        if integrals:
            row, width = net.opposite_row[link], net.integral_order
            _fill(net.integral_history, row, net.depth, slot, width, integrals)

    def _integrals(self, link: int, stamp: int, values: int) -> tuple[float, ...]:
        net, width = self._net, self._shared_integrals
        stamps = range(stamp, stamp + values // net.order)
        starts = ((link * net.depth + each % net.depth) * width for each in stamps)
        return tuple(x for start in starts for x in net.integral_history[start : start + width])


def _fill(rings: Floats, row: int, depth: int, slot: int, width: int, values: Floats) -> None:
    room = (depth - slot) * width
    if len(values) > room:
        _fill(rings, row, depth, 0, width, values[room:])
        values = values[:room]
    start = (row * depth + slot) * width
    rings[start : start + len(values)] = values


def _connect(context: Context, peer: Peer, queue: int) -> Socket:
    socket = wire.new_socket(context, zmq.PUSH)
    socket.sndhwm = queue
    socket.connect(peer["address"])
    return socket
