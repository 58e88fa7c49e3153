"""Writes samples as the run goes, as an Arrow IPC stream with one row per tick."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pidsync_net.files.output import writing
from pidsync_net.results.distance import ClosestApproach
from pidsync_net.results.layout import LINKS, NOT_RECORDED, SAMPLES, Array, Block, Layout
from pidsync_net.results.link_report import LinkReport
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
        self._links = LinkReport(layout) if layout.links else None
        self._closest = ClosestApproach(layout) if layout.tracks_distance else None
        header, size = _batch(layout.empty_block()).schema.serialize(), 0
        for block in Recording(folder, layout).blocks():
            self._take_in(block, is_whole=not layout.is_thinned)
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
        if len((kept := self._layout.kept(block)).t):
            self._write(_batch(kept).serialize())
        self._take_in(block, is_whole=True)

    def findings(self) -> dict[str, Any]:
        """Keys of the summary, from every tick and agent. Also writes the table of links."""
        found = dict(self._closest.found) if self._closest else {}
        if self._links and self.tally.samples > 1:
            self._links.write_csv(self._path.with_name(LINKS))
            found.update(links=self._links.overall(), gaps=self._links.gaps())
            found.update(timing=self._links.timing() if self._layout.paced else None)
        return found

    def _take_in(self, block: Block, is_whole: bool) -> None:
        self.tally.add(block, self._layout)
        for report in (self._links, self._closest):
            if report and is_whole:
                report.add(block)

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
