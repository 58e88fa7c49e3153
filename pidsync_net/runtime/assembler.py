"""Joins the agents' separate reports into blocks of whole ticks."""

from collections.abc import Iterator

import numpy as np

from pidsync_net.core.tick import RUNNING
from pidsync_net.results.layout import Array, Layout
from pidsync_net.results.outcome import Halt


class Assembler:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._row_bytes = (8 * layout.widths).tolist()
        self._pending = [bytearray() for _ in layout.agents]
        self._received = [0] * len(layout.agents)
        self._halts: dict[int, Halt] = {}
        self._taken = 0

    def add(self, agent: int, rows: bytes, status: int) -> None:
        if len(rows) % self._row_bytes[agent]:
            raise ValueError("a report must hold whole rows")
        self._pending[agent] += rows
        self._received[agent] += len(rows) // self._row_bytes[agent]
        if status != RUNNING:
            self._halts[agent] = Halt(self._received[agent], agent, status)

    def halt(self) -> Halt | None:
        """The first halt, once no agent can report an earlier one, so timing cannot change it."""
        first = min(self._halts.values(), key=lambda each: (each.tick, each.agent), default=None)
        settled = first is not None and all(
            count > first.tick or agent in self._halts for agent, count in enumerate(self._received)
        )
        return first if settled else None

    def is_complete(self) -> bool:
        return min(self._received) > self._layout.ticks or self.halt() is not None

    def blocks(self, including_partial: bool = False) -> Iterator[Array]:
        size = self._layout.block_ticks
        available = min(self._received)
        while (count := min(size, available - self._taken)) >= (1 if including_partial else size):
            parts = []
            for pending, row_bytes in zip(self._pending, self._row_bytes, strict=True):
                parts.append(np.frombuffer(pending[: count * row_bytes]).reshape(count, -1))
                del pending[: count * row_bytes]
            self._taken += count
            yield np.hstack(parts)
