"""Writes samples as the run goes, as an Arrow IPC stream with one row per tick."""

import math
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pidsync_net.files.output import writing
from pidsync_net.results.layout import SAMPLES, Array, Block, Layout
from pidsync_net.results.outcome import Tally


class Recorder:
    def __init__(self, folder: Path, layout: Layout) -> None:
        self.tally = Tally()
        self._layout = layout
        self._path = folder / SAMPLES
        # A block with no ticks has every column's width.
        self._schema = _batch(layout.block(np.empty((0, layout.widths.sum())), 0)).schema
        with writing(self._path):
            # Arrow's own file is unbuffered, so a killed writer loses no finished block.
            self._file = pa.OSFile(str(self._path), "wb")
            self._stream = pa.ipc.new_stream(self._file, self._schema)

    def add(self, rows: Array) -> None:
        """Records the next ticks, from rows as `Layout.block` takes them."""
        block = self._layout.block(rows, self.tally.samples)
        with writing(self._path):
            self._stream.write_batch(_batch(block))
        self.tally.add(block, self._layout)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        with writing(self._path), self._file:
            if kind is None:
                self._stream.close()


def _batch(block: Block) -> pa.RecordBatch:
    lists: dict[str, NDArray[Any]] = {
        "x": block.states,
        "u": block.inputs,
        "age": block.ages.astype(np.int32),
        "delay": block.delays.clip(max=2**31 - 1).astype(np.int32),
        "lateness": block.lateness,
    }
    columns = {"t": pa.array(block.t), "error": pa.array(block.error)}
    for name, values in lists.items():
        if width := math.prod(values.shape[1:]):
            columns[name] = pa.FixedSizeListArray.from_arrays(pa.array(values.ravel()), width)
    return pa.record_batch(columns)
