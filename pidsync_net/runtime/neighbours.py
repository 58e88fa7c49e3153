"""An agent's links: one socket that all neighbours send to, and one to each of them."""

from collections.abc import Callable
from typing import TypedDict

import msgpack
import zmq
import zmq.backend

from pidsync_net.core.tables import Tables
from pidsync_net.runtime import wire
from pidsync_net.runtime.wire import Context, Socket

_NOTHING_YET = -2
_LONGEST_BATCH = 256
# The compiled method, without pyzmq's Python wrapper around it.
_send_frame = zmq.backend.Socket.send


class Peer(TypedDict):
    """How to reach a neighbour. A token is a secret that only a link's two ends know."""

    name: str
    address: str
    send_token: int
    receive_token: int


class Neighbours:
    """`peers` are in the order of the tables' links. `idle` is called during any long wait."""

    def __init__(
        self,
        context: Context,
        inbox: Socket,
        peers: list[Peer],
        net: Tables,
        idle: Callable[[], None],
    ) -> None:
        self.dropped = 0
        self._inbox, self._peers, self._net, self._idle = inbox, peers, net, idle
        self._link_of = {peer["receive_token"]: link for link, peer in enumerate(peers)}
        self._received = [_NOTHING_YET] * len(peers)
        self._outboxes = [(peer["send_token"], _connect(context, peer)) for peer in peers]
        self._delays = list(enumerate(net.delay))
        self._may_batch = 0 not in net.delay
        self._pack = msgpack.Packer(buf_size=1024).pack
        self._batch: list[float] = []
        self._batch_stamp = 0

    def greet(self) -> None:
        """Proves every link with an empty batch before the start."""
        self._send()
        while _NOTHING_YET in self._received:
            self._receive()

    def unheard(self) -> list[str]:
        pairs = zip(self._peers, self._received, strict=True)
        return [peer["name"] for peer, stamp in pairs if stamp == _NOTHING_YET]

    def exchange(self, tick: int, slot: int) -> None:
        """Offers this tick's sample, and waits until the history holds all that the tick needs.

        Samples leave only when the agent would wait, so on delayed links they go in batches.
        """
        net, received = self._net, self._received
        self._batch += net.history[slot : slot + net.order]
        if not self._may_batch or tick - self._batch_stamp >= _LONGEST_BATCH:
            self._send()
        for link, delay in self._delays:
            while received[link] < tick - delay:
                if self._batch:
                    self._send()
                self._receive()

    def flush(self) -> None:
        if self._batch:
            self._send()

    def _send(self) -> None:
        stamp, batch, pack = self._batch_stamp, self._batch, self._pack
        for token, socket in self._outboxes:
            _send_frame(socket, pack((token, stamp, batch)))
        self._batch_stamp = stamp + len(batch) // self._net.order
        batch.clear()

    def _receive(self) -> None:
        net = self._net
        order, depth = net.order, net.depth
        try:
            token, stamp, values = msgpack.unpackb(self._inbox.recv())
            link = self._link_of[token]
            sum(values)  # Raises unless they are all numbers.
            count, rest = divmod(len(values), order)
            if stamp != (self._received[link] + 1 if count else 0) or rest or count > depth:
                raise ValueError
        except zmq.Again:
            self._idle()
            return
        except (ValueError, TypeError, KeyError):
            self.dropped += 1
            self._idle()
            return
        row, slot = net.source_row[link] * depth, stamp % depth
        self._received[link] = stamp + count - 1
        if slot + count > depth:  # The batch wraps around the ring.
            wrapped = values[(depth - slot) * order :]
            del values[(depth - slot) * order :]
            net.history[row * order : row * order + len(wrapped)] = wrapped
        start = (row + slot) * order
        net.history[start : start + len(values)] = values


def _connect(context: Context, peer: Peer) -> Socket:
    socket = wire.new_socket(context, zmq.PUSH)
    socket.sndhwm = 0  # Lockstep bounds what is in flight, so sending never has to block.
    socket.connect(peer["address"])
    return socket
