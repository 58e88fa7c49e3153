"""What an agent does for `pidsync doctor`: it times round trips to its neighbours."""

import math
import time

from pidsync_net.runtime.agent.neighbours import Neighbours

_ROUNDS = 10
_PING, _PONG = 0.0, 1.0


class Probe:
    """Pings travel as samples of a plant of order 2: a kind, and the sender's own time."""

    def __init__(self, neighbours: Neighbours) -> None:
        self._neighbours = neighbours
        self._stamps = [0] * len(neighbours.received)

    def measure(self) -> list[float]:
        """The quickest round trip on each link, in seconds."""
        quickest = [math.inf] * len(self._stamps)
        for link in list(range(len(quickest))) * _ROUNDS:
            self._send(link, [_PING, time.monotonic()])
            while (seconds := self.answer()) is None:
                pass
            quickest[link] = min(quickest[link], seconds)
        return quickest

    def answer(self) -> float | None:
        """Handles one message, and returns the round trip if it was an answer to us."""
        if batch := self._neighbours.receive():
            link, _, _, (kind, sent), _ = batch
            if kind == _PONG:
                return time.monotonic() - sent
            self._send(link, [_PONG, sent])
        return None

    def _send(self, link: int, values: list[float]) -> None:
        self._neighbours.send_to(link, self._stamps[link], values)
        self._stamps[link] += 1
