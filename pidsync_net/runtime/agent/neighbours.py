"""An agent's links: one socket that all neighbours send to, and one to each of them."""

from collections.abc import Callable
from operator import add
from typing import TypedDict

import zmq
import zmq.backend
from msgpack import Packer, unpackb

from pidsync_net.engine.tables import Floats, Tables
from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.wire import Credentials, Endpoint, Socket

# The link, the first stamp, how many samples, their values, and their integrals.
Batch = tuple[int, int, int, Floats, Floats]

_NOTHING_YET = -2
_NEVER = 2**62
_NO_WAIT, _EVENTS = int(zmq.NOBLOCK), int(zmq.EVENTS)
# In real time, samples that wait this long for a neighbour are of no more use to it.
_REALTIME_QUEUE = 100
# The compiled method, without pyzmq's Python wrapper around it.
_send_frame = zmq.backend.Socket.send


class Peer(TypedDict):
    """How to reach a neighbour. A token is a secret that only a link's two ends know.

    A neighbour that is lost has no endpoint. Lockstep waits for it unless it is `dropped`. On a
    one-way edge, samples go back against its direction only to pace lockstep, and are not used.
    """

    name: str
    endpoint: Endpoint | None
    dropped: bool
    is_heard: bool
    listens: bool
    send_token: int
    receive_token: int


class Neighbours:
    """`peers` begin with those of the tables' links. `idle` is called during any long wait."""

    def __init__(
        self,
        inbox: Socket,
        credentials: Credentials,
        peers: list[Peer],
        net: Tables,
        first_tick: int,
        run_ahead: int,
        idle: Callable[[], None],
    ) -> None:
        self.inbox = inbox
        self.dropped = 0
        # For each link: the newest stamp that has come, and by how many ticks it may lag.
        self.received = [_NOTHING_YET] * len(peers)
        self.heard = sum(peer["is_heard"] for peer in peers)
        self._usual_lags = net.delay[: self.heard] + [run_ahead] * (len(peers) - self.heard)
        self.lags = self._usual_lags.copy()
        self.next_stamp = first_tick
        self._credentials, self._peers, self._net, self._idle = credentials, peers, net, idle
        self._link_of = {peer["receive_token"]: link for link, peer in enumerate(peers)}
        self._outboxes: dict[int, tuple[int, Socket]] = {}
        self._audience: dict[int, tuple[int, Socket]] = {}
        self._pack = Packer(buf_size=1024).pack
        self._shared_integrals = net.axes * (net.integral_order + 1) * net.shares_integrals
        self._largest_frame = 64 + 9 * net.depth * (net.sample_width + self._shared_integrals)
        self._width, self._depth, self._history = net.sample_width, net.depth, net.history
        self._links, self._recv = range(len(peers)), inbox.recv
        # For each link on which samples count, where its ring begins.
        self._rings = [row * net.depth * net.sample_width for row in net.source_row[: self.heard]]
        for peer in peers:
            self.relink(peer)

    def relink(self, peer: Peer) -> None:
        """Takes news of a neighbour. A greeting tells it from which stamp on it will hear us."""
        link = self._link_of[peer["receive_token"]]
        if link in self._outboxes:
            self._outboxes.pop(link)[1].close()
            self._audience.pop(link, None)
        if peer["dropped"] or self.lags[link] == _NEVER:
            first_missing = max(0, self.received[link] + 1)
            self._set_hole(link, first_missing, _NEVER if peer["dropped"] else first_missing)
        self.lags[link] = _NEVER if peer["dropped"] else self._usual_lags[link]
        if peer["endpoint"] is not None:
            socket = wire.new_socket(self.inbox.context, zmq.PUSH)
            # Lockstep bounds what is in flight by itself, and must lose none of it.
            socket.sndhwm = _REALTIME_QUEUE if self._credentials["paced"] else 0
            wire.connect(socket, peer["endpoint"], self._credentials["keys"])
            self._outboxes[link] = peer["send_token"], socket
            if peer["listens"] or not self._credentials["paced"]:
                self._audience[link] = self._outboxes[link]
            self.send_to(link, self.next_stamp, [])

    def wait_for_greetings(self) -> None:
        while _NOTHING_YET in self.received:
            self.receive()

    def awaited(self, tick: int) -> list[str]:
        """The neighbours that have not greeted, or whose sample this tick needs in lockstep."""
        links = zip(self._peers, self.received, self.lags, strict=True)
        return [
            peer["name"]
            for peer, stamp, lag in links
            if lag < _NEVER and stamp < max(-1, tick - lag)
        ]

    def lacks(self, tick: int) -> bool:
        """Whether a neighbour that has not been dropped is yet to send this tick's sample."""
        return any(self.received[k] < tick and self.lags[k] < _NEVER for k in range(self.heard))

    def exchange(self, unsent: Floats, ahead: int, tick: int) -> int:
        """Waits for what this tick needs in lockstep, and returns the last tick that needs no more.

        `unsent` leaves before any wait, and once it holds more than `ahead` ticks.
        """
        received, lags = self.received, self.lags
        if not ahead or len(unsent) > ahead * self._width:
            self.send(unsent)
            unsent.clear()
        for link in self._links:
            while received[link] < tick - lags[link]:
                if unsent and not self.inbox.get(_EVENTS):
                    self.send(unsent)
                    unsent.clear()
                if batch := self.receive():
                    self.store(batch)
        if not ahead:
            return tick
        return min([tick + ahead - len(unsent) // self._width, *map(add, received, lags)])

    def swap(self, sample: Floats, tick: int) -> None:
        """`exchange` for `bare` tables with no delay, where every message is one next sample."""
        received, width, self.next_stamp = self.received, self._width, tick + 1
        for token, socket in self._audience.values():
            try:  # noqa: SIM105
                _send_frame(socket, self._pack((token, tick, sample, ())), _NO_WAIT)
            except zmq.Again:
                pass
        while min(received) < tick:
            try:
                if len(frame := self._recv()) > self._largest_frame:
                    raise ValueError
                token, stamp, values, integrals = unpackb(frame)
                link = self._link_of[token]
                sum(values)  # Raises unless they are all numbers.
                if stamp != received[link] + 1 or len(values) != width or integrals:
                    raise ValueError
                if link < self.heard:
                    at = self._rings[link] + stamp % self._depth * width
                    self._history[at : at + width] = values
                received[link] += 1
                continue
            except zmq.Again:
                pass
            except (ValueError, TypeError, KeyError):
                self.dropped += 1
            self._idle()

    def send(self, values: Floats) -> None:
        """The agent's samples from `next_stamp` on. It never waits: a full queue loses them."""
        stamp, pack = self.next_stamp, self._pack
        self.next_stamp = stamp + len(values) // self._width
        for link, (token, socket) in self._audience.items():
            integrals = self._integrals(link, stamp) if self._shared_integrals else ()
            try:  # noqa: SIM105 (contextlib.suppress costs too much here)
                _send_frame(socket, pack((token, stamp, values, integrals)), _NO_WAIT)
            except zmq.Again:
                pass

    def send_to(self, link: int, stamp: int, values: Floats) -> None:
        token, socket = self._outboxes[link]
        socket.send(self._pack((token, stamp, values, ())), _NO_WAIT)

    def receive(self) -> Batch | None:
        """The next message. None if none came in time, or if it held no news from a neighbour."""
        try:
            if len(frame := self._recv()) > self._largest_frame:
                raise ValueError
            token, stamp, values, integrals = unpackb(frame)
            link = self._link_of[token]
            sum(integrals, sum(values))  # Raises unless they are all numbers.
            count, rest = divmod(len(values), self._width)
            if rest or count > self._depth or len(integrals) != count * self._shared_integrals:
                raise ValueError
            follows_on = type(stamp) is int and stamp == self.received[link] + 1
            if follows_on or self._is_news(link, stamp, count):
                self.received[link] = stamp + count - 1
                return link, stamp, count, values, integrals
        except zmq.Again:
            pass
        except (ValueError, TypeError, KeyError):
            self.dropped += 1
        self._idle()
        return None

    def store(self, batch: Batch) -> None:
        link, stamp, count, values, integrals = batch
        if link >= self.heard:
            return
        depth, width, slot = self._depth, self._width, stamp % self._depth
        if count == 1:
            at = self._rings[link] + slot * width
            self._history[at : at + width] = values
        else:
            _fill(self._history, self._net.source_row[link], depth, slot, width, values)
        if integrals:
            row, width = self._net.opposite_row[link], self._shared_integrals
            _fill(self._net.integral_history, row, depth, slot, width, integrals)

    def _is_news(self, link: int, stamp: int, count: int) -> bool:
        """For a batch that does not follow the last: a neighbour that restarts repeats or skips."""
        if type(stamp) is not int or not 0 <= stamp < _NEVER:
            raise ValueError
        expected = max(0, self.received[link] + 1)
        if stamp > expected:
            if self._net.is_steady:
                raise ValueError  # These links cannot do without a sample.
            if self.lags[link] != _NEVER:
                self._set_hole(link, expected, stamp)
        return stamp + count - 1 > self.received[link]

    def _set_hole(self, link: int, first: int, end: int) -> None:
        if link < self.heard:
            self._net.faults.hole[2 * link : 2 * link + 2] = first, end

    def _integrals(self, link: int, first_stamp: int) -> tuple[float, ...]:
        net, width = self._net, self._shared_integrals
        stamps = range(first_stamp, self.next_stamp)
        if link >= self.heard:
            return (0.0,) * (width * len(stamps))
        starts = ((link * net.depth + stamp % net.depth) * width for stamp in stamps)
        return tuple(x for start in starts for x in net.integral_history[start : start + width])


def _fill(rings: Floats, row: int, depth: int, slot: int, width: int, values: Floats) -> None:
    room = (depth - slot) * width
    if len(values) > room:
        _fill(rings, row, depth, 0, width, values[room:])
        values = values[:room]
    start = (row * depth + slot) * width
    rings[start : start + len(values)] = values
