"""The least distance between any two robots of a run, and the pairs that come within a radius."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pidsync_net import limits
from pidsync_net.results.layout import Array, Block, Layout

# So many are all compared with each other. More are tracked only under [safety], by a tree.
MOST_ROBOTS = 200
_TICKS_AT_ONCE = 256

Pairs = NDArray[np.int64]


class ClosestApproach:
    """Between the points x1, at the ticks. `breaches` has each pair's first time in the radius."""

    def __init__(self, layout: Layout) -> None:
        self.found: dict[str, Any] = {}
        self.breaches: dict[tuple[int, int], float] = {}
        self._layout, self._radius = layout, (layout.safety or {}).get("radius") or 0.0
        count = len(layout.agents)
        self._all = np.array(np.triu_indices(count, 1)) if count <= MOST_ROBOTS else None

    def add(self, block: Block) -> None:
        points = self._layout.by_axis(block.states)[..., 0]
        for first in range(0, len(block.t), _TICKS_AT_ONCE):
            some = slice(first, first + _TICKS_AT_ONCE)
            for part in self._with_candidates(block.t[some], points[some]):
                self._compare(*part)

    def _with_candidates(self, t: Array, points: Array) -> Iterator[tuple[Array, Array, Pairs]]:
        """Stretches of ticks, each with the pairs that could matter in it."""
        if self._all is not None:
            yield t, points, self._all
            return
        from scipy.spatial import KDTree

        tree, own = KDTree(points[0]), np.arange(points.shape[1])
        least = self.found.get("least_distance") or tree.query(points[0], 2)[0][:, 1].min()
        moved = np.linalg.norm(points - points[0], axis=2).max(axis=1)
        reach = max(self._radius, least) * (1 + 1e-9)
        end = int(np.argmax(np.append(moved > reach, True)))
        reach += 2 * moved[:end].max()
        if tree.count_neighbors(tree, reach) <= limits.EDGES:
            yield t[:end], points[:end], tree.query_pairs(reach, output_type="ndarray").T
        else:  # In such a heap, only each robot's nearest is counted.
            end, nearest = 1, tree.query(points[0], 2)[1]
            others = np.where(nearest[:, 1] == own, nearest[:, 0], nearest[:, 1])
            yield t[:1], points[:1], np.sort([own, others], axis=0)
        if end < len(t):
            yield from self._with_candidates(t[end:], points[end:])

    def _compare(self, t: Array, points: Array, pairs: Pairs) -> None:
        (first, second), squares = pairs, np.zeros((len(t), pairs.shape[1]))
        if not squares.size:
            return
        for places in np.moveaxis(points, -1, 0):
            squares += (places[:, first] - places[:, second]) ** 2
        squares[np.isnan(squares)] = np.inf
        tick, pair = np.unravel_index(squares.argmin(), squares.shape)
        least = float(np.sqrt(squares[tick, pair]))
        if least < self.found.get("least_distance", np.inf):
            agents = [self._layout.agents[first[pair]], self._layout.agents[second[pair]]]
            closest = {"agents": agents, "t": float(t[tick])}
            self.found = {"least_distance": least, "closest": closest}
        if least < self._radius:
            is_inside = np.sqrt(squares) < self._radius
            hit = np.flatnonzero(is_inside.any(axis=0))
            times = t[is_inside[:, hit].argmax(axis=0)].tolist()
            for a, b, time in zip(*pairs[:, hit].tolist(), times, strict=True):
                self.breaches.setdefault((a, b), time)
