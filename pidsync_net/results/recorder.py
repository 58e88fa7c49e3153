"""Writes samples as the run goes, as an Arrow IPC stream with one row per tick."""

from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np
import pyarrow as pa

from pidsync_net.files.output import writing
from pidsync_net.results.layout import SAMPLES, Array, Block, Layout
from pidsync_net.results.outcome import Tally, synchronization_error


class Recorder:
    def __init__(self, folder: Path, layout: Layout) -> None:
        self.tally = Tally()
        self._layout = layout
        self._path = folder / SAMPLES
        count = len(layout.agents)
        self._schema = pa.schema(
            {
                "t": pa.float64(),
                "error": pa.float64(),
                "x": pa.list_(pa.float64(), count * layout.order),
                "u": pa.list_(pa.float64(), count),
            }
        )
        with writing(self._path):
            # Arrow's own file is unbuffered, so a killed writer loses no finished block.
            self._file = pa.OSFile(str(self._path), "wb")
            self._stream = pa.ipc.new_stream(self._file, self._schema)

    def add(self, rows: Array) -> None:
        """Records the next ticks. `rows[tick, agent]` holds the agent's state, then its input."""
        layout, first = self._layout, self.tally.samples
        states = np.ascontiguousarray(rows[:, :, : layout.order])
        t = np.arange(first, first + len(rows), dtype=np.float64) * layout.period
        block = Block(t, synchronization_error(states), states, rows[:, :, layout.order])
        columns = [pa.array(block.t), pa.array(block.error), *map(_lists, block[2:])]
        with writing(self._path):
            self._stream.write_batch(pa.record_batch(columns, schema=self._schema))
        self.tally.add(block, layout)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        with writing(self._path), self._file:
            if kind is None:
                self._stream.close()


def _lists(values: Array) -> pa.Array:
    return pa.FixedSizeListArray.from_arrays(pa.array(values.ravel()), values[0].size)
