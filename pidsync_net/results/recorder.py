"""Writes samples as the run goes, as an Arrow IPC stream with one row per tick."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pidsync_net.files.output import writing
from pidsync_net.results.layout import NOT_RECORDED, SAMPLES, Array, Block, Layout
from pidsync_net.results.outcome import Tally
from pidsync_net.results.recording import Recording

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


class Recorder:
    """Goes on after any blocks that the file already has, and shows each of those to `replay`."""

    def __init__(
        self, folder: Path, layout: Layout, replay: Callable[[Block], None] = lambda _: None
    ) -> None:
        self.tally = Tally()
        self._layout, self._path = layout, folder / SAMPLES
        # A block with no ticks has every column's width.
        header = _batch(layout.block(np.empty((0, layout.widths.sum())), 0)).schema.serialize()
        size = 0
        for block in Recording(folder, layout).blocks():
            self.tally.add(block, layout)
            replay(block)
            size = (size or len(header)) + len(_batch(block).serialize())
        with writing(self._path):
            # Unbuffered, so that a killed writer loses no finished block.
            self._file = self._path.open("ab", buffering=0)
            self._file.truncate(size)
        self._write(b"" if size else header)

    def add(self, rows: Array) -> None:
        """Records the next ticks, from rows as `Layout.block` takes them."""
        block = self._layout.block(rows, self.tally.samples)
        self._write(_batch(block).serialize())
        self.tally.add(block, self._layout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._file:
            self._write(_END_OF_STREAM if kind is None else b"")

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        with writing(self._path):
            while rest:
                rest = rest[self._file.write(rest) :]


def _batch(block: Block) -> pa.RecordBatch:
    lists: dict[str, NDArray[Any]] = {
        "x": block.states,
        "u": block.inputs,
        "age": _whole(block.ages),
        "delay": _whole(block.delays),
        "lateness": block.lateness,
    }
    columns = {"t": pa.array(block.t), "error": pa.array(block.error)}
    for name, values in lists.items():
        if width := math.prod(values.shape[1:]):
            columns[name] = pa.FixedSizeListArray.from_arrays(pa.array(values.ravel()), width)
    return pa.record_batch(columns)


def _whole(ticks: Array) -> NDArray[np.int32]:
    return np.nan_to_num(ticks, nan=NOT_RECORDED).clip(max=2**31 - 1).astype(np.int32)
