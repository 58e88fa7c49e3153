"""The least distance between any two robots of a run."""

from typing import Any

import numpy as np

from pidsync_net.results.layout import Block, Layout

# More cannot be compared as quickly as they run.
MOST_ROBOTS = 200
_TICKS_AT_ONCE = 256


class ClosestApproach:
    """Between the points x1, at the ticks."""

    def __init__(self, layout: Layout) -> None:
        self.found: dict[str, Any] = {}
        self._layout = layout
        self._first, self._second = np.triu_indices(len(layout.agents), 1)

    def add(self, block: Block) -> None:
        for first in range(0, len(block.t), _TICKS_AT_ONCE):
            self._compare(Block(*(x[first : first + _TICKS_AT_ONCE] for x in block)))

    def _compare(self, block: Block) -> None:
        layout, first, second = self._layout, self._first, self._second
        squares = np.zeros((len(block.t), len(first)))
        for places in np.moveaxis(layout.by_axis(block.states)[..., 0], -1, 0):
            squares += (places[:, first] - places[:, second]) ** 2
        squares[np.isnan(squares)] = np.inf
        tick, pair = np.unravel_index(squares.argmin(), squares.shape)
        if (least := float(np.sqrt(squares[tick, pair]))) < self.found.get(
            "least_distance", np.inf
        ):
            agents = [layout.agents[first[pair]], layout.agents[second[pair]]]
            closest = {"agents": agents, "t": float(block.t[tick])}
            self.found = {"least_distance": least, "closest": closest}
